"""The grid search beside scikit-image, corner to corner through three walls with a window each."""

import time

import numpy as np

from mqs_flight.planning.route.grid_search import shortest_path
from tools.benchmarks.table import row
from tools.planning.moving_ai import path_length

START, GOAL = (2, 2, 2), (197, 197, 57)


def walled_grid():
    """The windows alternate between the far sides, so that the estimate helps little."""
    free = np.ones((200, 200, 60), bool)
    for x, y, z in (50, 170, 40), (100, 20, 10), (150, 170, 40):
        free[x] = False
        free[x, y : y + 10, z : z + 10] = True
    return free


def best_of_three(search):
    results = []
    for _ in range(3):
        began = time.process_time()
        length = path_length(np.array(search()))
        results.append((time.process_time() - began, length))
    return min(results)


def main():
    free = walled_grid()
    shortest_path(free[:3, :3, :3], (0, 0, 0), START)  # compile
    seconds, length = best_of_three(lambda: shortest_path(free, START, GOAL))
    what = "Grid search, 200 x 200 x 60, three walls"
    try:
        from skimage.graph import MCP_Geometric
    except ImportError:
        row(what, f"{seconds:.2f} s", "scikit-image is not installed")
        return

    def peer():
        search = MCP_Geometric(np.where(free, 1.0, np.inf))
        search.find_costs([START], [GOAL])
        return search.traceback(GOAL)

    peer_seconds, peer_length = best_of_three(peer)
    row(
        what,
        f"{seconds:.2f} s, {peer_seconds / seconds:.1f} times as fast; length {length:.1f}",
        f"MCP_Geometric {peer_seconds:.2f} s; length {peer_length:.1f}, cutting corners",
    )


if __name__ == "__main__":
    main()
