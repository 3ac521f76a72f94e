import re
from pathlib import Path

import pytest

import mqs_flight

PAGE = (Path(__file__).parents[1] / "docs/api.md").read_text(encoding="utf-8")


def test_the_example_in_the_docs_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(re.search(r"```python\n(.*?)```", PAGE, re.S)[1], names)
    assert (names["flight"].summary["verdict"], names["strict"].summary["verdict"]) == ("within", "exceeded")
    assert names["plan"].positions([0.0, 1.0]).shape == (2, 4, 3)


def test_the_docs_list_exactly_the_public_names():
    assert sorted(re.findall(r"^\| `(\w+)", PAGE, re.M)) == sorted(mqs_flight.__all__)
    assert all(getattr(mqs_flight, name) for name in mqs_flight.__all__)


def test_errors_are_ours():
    with pytest.raises(mqs_flight.InputError, match="epsilon"):
        mqs_flight.load_mission("indoor", {"safety.epsilon": -1})
