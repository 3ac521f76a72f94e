import numpy as np
import pytest
from hypothesis import given, settings

from mqs_flight.formats.plan.trajectory_csv import COLUMNS, load_trajectory, save_trajectory
from mqs_flight.model.curves.trajectory import Trajectory
from mqs_flight.model.errors import InputError
from tests.formats.damaged_text import damaged

NUMBERS = np.random.default_rng(1).uniform(0.5, 2, (3, 33)).round(4) * ([1] + [-1, 1] * 16)
HEADER = ",".join(COLUMNS) + "\n"
ROWS = "".join(",".join(map(str, row)) + "\n" for row in NUMBERS)
CLEAN = HEADER + ROWS


def load(folder, text):
    (folder / "path.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
    return load_trajectory(folder / "path.csv")


def test_a_saved_trajectory_is_the_same_bytes_on_the_drone(tmp_path):
    numbers = (np.random.default_rng(2).normal(size=(31, 4, 8)) * 10.0 ** -np.arange(8)).astype(np.float32)
    saved = Trajectory(np.full(31, 0.3, np.float32), numbers)
    save_trajectory(saved, tmp_path / "leader.csv")
    assert load_trajectory(tmp_path / "leader.csv").memory_image() == saved.memory_image()
    as_crazyswarm_reads = np.loadtxt(tmp_path / "leader.csv", delimiter=",", skiprows=1, usecols=range(33))
    assert np.array_equal(as_crazyswarm_reads[:, 9:17].astype(np.float32), numbers[:, 1])


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        ROWS,
        HEADER + "s" + ",m" * 32 + "\n" + ROWS,
        CLEAN + "#" + ROWS.partition("\n")[0],
        "# " + CLEAN.upper(),
        "# " + CLEAN.replace(",", " "),
        CLEAN.replace("\n", ",\r\n\r\n"),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t").encode("utf-16"),
        "Flight 3, leader 1\n\n" + CLEAN + "# the end\n",
        "".join(",".join(reversed(line.split(","))) + "\n" for line in CLEAN.splitlines()),
        "".join(f"{index or ''},{line}\n" for index, line in enumerate(CLEAN.splitlines())),
    ],
    ids=range(12),
)
def test_other_ways_to_write_it_give_the_same_pieces(tmp_path, text):
    trajectory = load(tmp_path, text)
    assert np.array_equal(trajectory.durations, NUMBERS[:, 0])
    assert np.array_equal(trajectory.coefficients.reshape(3, 32), NUMBERS[:, 1:])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER, "no pieces"),
        ("t,x,y,z\n0,1,2,3\n", "not a trajectory"),
        (CLEAN[:-30], r"line 4: has 29 cell\(s\), not 33"),
        (HEADER + ROWS.replace(".", ","), r"line 2: has 66 cell\(s\)"),
        (CLEAN.replace("z^3", "z^2"), r"line 1: the column z\^2 is repeated"),
        (CLEAN.replace(str(NUMBERS[1, 2]), "nan"), r"line 3: x\^1 is empty, NaN or infinite"),
        (CLEAN.replace(str(NUMBERS[1, 0]), "#DIV/0!"), "line 3: '#DIV/0!' in column 1 is not a number"),
        (HEADER + "-" + ROWS, "line 2: the duration is -"),
        (HEADER + ROWS * 3400, "more than the limit of 10,000 pieces"),
    ],
    ids=range(9),
)
def test_each_mistake_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, text)


@pytest.mark.parametrize(
    ("name", "pieces", "duration", "halfway"),
    [
        ("figure8", 10, 7.2832, (0, 0, 0)),
        ("multi_traj0", 32, 56.5281, (0.485, -0.224, -0.088)),
        ("yaw0", 5, 10, (0, 0, 0)),
        ("race", 22, 96.2072, (2.718, -0.222, 0.4)),
        ("spiral", 99, 109.3653, (1.266, 0.203, 1.845)),
        ("crossing4/pp2", 12, 12, (0.729, 0.927, 0.876)),
    ],
)
def test_real_trajectories(samples, name, pieces, duration, halfway):
    trajectory = load_trajectory(samples / "trajectories" / f"{name}.csv")
    assert (len(trajectory.durations), round(trajectory.duration, 4)) == (pieces, duration)
    assert trajectory.evaluate(duration / 2) == pytest.approx(halfway, abs=1e-3)


@settings(max_examples=150)
@given(data=damaged(CLEAN))
def test_a_damaged_file_gives_pieces_or_a_clear_error(tmp_path_factory, data):
    try:
        trajectory = load(tmp_path_factory.getbasetemp(), data)
    except InputError as error:
        assert "path.csv" in str(error)
    else:
        assert np.isfinite(trajectory.coefficients).all() and (trajectory.durations > 0).all()
