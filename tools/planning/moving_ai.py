"""Checks the grid search against a MovingAI voxel benchmark.

Run from the root: python -m tools.planning.moving_ai NAME.3dmap NAME.3dmap.3dscen
"""

import sys
from pathlib import Path

import numpy as np

from mqs_flight.planning.route.grid_search import shortest_path


def read_map(path):
    """Which cells are free. The file has `voxel X Y Z`, then a blocked cell on each line."""
    header, *cells = Path(path).read_text(encoding="ascii").splitlines()
    free = np.ones([int(count) for count in header.split()[1:]], bool)
    free[tuple(np.loadtxt(cells, int, ndmin=2).T)] = False
    return free


def read_scenarios(path):
    """The start, the goal and the optimal length of each."""
    rows = np.loadtxt(path, skiprows=2, ndmin=2, encoding="ascii")
    return [(row[:3].astype(int), row[3:6].astype(int), row[6]) for row in rows]


def path_length(cells):
    return float(np.linalg.norm(np.diff(cells, axis=0), axis=1).sum())


def main(map_file, scenario_file):
    free, scenarios = read_map(map_file), read_scenarios(scenario_file)
    misses = np.array([abs(path_length(shortest_path(free, start, goal)) - best) for start, goal, best in scenarios])
    print(
        f"{np.sum(misses < 1e-5)} of {len(misses)} lengths are optimal; the largest difference is {misses.max():.1e}."
    )
    return int(misses.max() >= 1e-5)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
