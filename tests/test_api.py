import re
from pathlib import Path

import numpy as np
import pytest

import mqs_flight

PAGE = (Path(__file__).parents[1] / "docs/api.md").read_text(encoding="utf-8")


def test_the_example_in_the_docs_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(re.search(r"```python\n(.*?)```", PAGE, re.S)[1], names)
    assert (names["flight"].summary["verdict"], names["strict"].summary["verdict"]) == ("within", "exceeded")
    assert names["plan"].positions([0.0, 1.0]).shape == (2, 4, 3)
    assert names["rehearsal"].peaks.shape == (20, 4) and names["rehearsal"].within == 20

    plan, flight = names["plan"], names["flight"]
    assert 0 <= flight.times[0] < 0.02 and flight.times[-1] == pytest.approx(plan.duration, abs=0.02)
    assert flight.planned_positions == pytest.approx(plan.positions(flight.times), abs=1e-3)
    assert flight.deviations.max() == pytest.approx(flight.summary["max_deviation_m"], abs=1e-4)
    assert np.array_equal(names["strict"].positions, flight.positions)


def test_a_recording_with_no_plan_gives_its_positions(tmp_path):
    (tmp_path / "hop.csv").write_text("t,x,y,z\n" + "".join(f"{k / 10},{k / 100},0.2,1\n" for k in range(30)))
    flight = mqs_flight.analyze(tmp_path / "hop.csv", tmp_path / "out")
    assert flight.positions[:, 0] == pytest.approx(np.array([[t / 10, 0.2, 1] for t in flight.times]), abs=1e-6)
    assert flight.deviations.shape == (30, 1) and np.isnan(flight.deviations).all()


def test_overrides_may_be_numpy_values():
    assert (
        mqs_flight.load_mission("indoor", {"safety.delta": np.linspace(0.1, 0.2, 2, dtype=np.float32)[1]}).delta > 0.19
    )


def test_the_docs_list_exactly_the_public_names():
    assert sorted(re.findall(r"^\| `(\w+)", PAGE, re.M)) == sorted(mqs_flight.__all__)
    assert all(getattr(mqs_flight, name) for name in mqs_flight.__all__)


def test_errors_are_ours():
    with pytest.raises(mqs_flight.InputError, match="epsilon"):
        mqs_flight.load_mission("indoor", {"safety.epsilon": -1})
