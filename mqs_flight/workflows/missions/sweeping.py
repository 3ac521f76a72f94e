"""`sweep`: a mission planned and rehearsed for every combination of some values."""

import csv
import json
import math
import re
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import asdict, dataclass
from itertools import product
from pathlib import Path
from threading import Event
from typing import Any

from mqs_flight.formats.export import guarded
from mqs_flight.formats.mission.mission_file import load_mission
from mqs_flight.formats.text.yaml_tree import Node, parse_tree
from mqs_flight.formats.text.yaml_words import folded, shortened
from mqs_flight.model.errors import InputError, MqsError
from mqs_flight.model.fleet import Fleet
from mqs_flight.model.mission import Mission
from mqs_flight.model.progress import Progress, silent
from mqs_flight.model.sweep import Sweep, SweepRow, value_text
from mqs_flight.sim.rehearsal.runs import core_count
from mqs_flight.workflows.flights.preparing import flying_fleet
from mqs_flight.workflows.missions.planning import make_plan
from mqs_flight.workflows.missions.rehearsing import deviation_spread, law_warnings, rehearse_plan

TABLE_NAME, PICTURE_NAME = "sweep.csv", "sweep.png"
MOST_COMBINATIONS = 1000
_SPREAD = ("median", "p99", "max")
_EXAMPLE = "For example: --vary flight.coupling=0,0.5,1."


@dataclass(frozen=True)
class Combination:
    values: dict[str, Any]
    mission: Mission | MqsError  # or why there is none


def combinations(mission: str, overrides: Sequence[str], varied: Sequence[str]) -> list[Combination]:
    """Reads every mission before any is planned. The last key changes fastest.

    A value that is wrong whatever it is combined with is a mistake, and raises InputError.
    """
    axes = [_axis(text) for text in varied]
    keys = [key for key, _ in axes]
    if len(set(map(folded, keys))) < len(keys):
        raise InputError("names the same key twice", place="--vary", cure="Give all values of a key in one list.")
    if (count := math.prod(len(texts) for _, texts in axes)) > MOST_COMBINATIONS:
        cure = f"Give fewer values: the limit is {MOST_COMBINATIONS}."
        raise InputError(f"makes {count} combinations", place="--vary", cure=cure)
    found = []
    for texts in product(*(texts for _, texts in axes)):
        values = {key: _plain(parse_tree(text, None, "--vary")) for key, text in zip(keys, texts, strict=True)}
        settings = [f"{key}={text}" for key, text in zip(keys, texts, strict=True)]
        try:
            found.append(Combination(values, load_mission(mission, [*overrides, *settings])))
        except MqsError as error:
            found.append(Combination(values, error))
    for key in keys:
        for text in dict.fromkeys(value_text(one.values[key]) for one in found):
            results = [one.mission for one in found if value_text(one.values[key]) == text]
            if all(isinstance(result, InputError) for result in results) and isinstance(results[0], InputError):
                raise results[0]
    return found


def _axis(text: str) -> tuple[str, list[str]]:
    """The key, and the text of each value. Commas within brackets or quotes do not part values."""
    key, _, listed = text.partition("=")
    values, depth = [""], 0
    for token in re.findall(r""""[^"]*"|'[^']*'|.""", listed, re.S):
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        if token == "," and not depth:
            values.append("")
        else:
            values[-1] += token
    if not key.strip() or not all(map(str.strip, values)):
        raise InputError("is not of the form KEY=A,B,...", place=f"--vary {shortened(text)}", cure=_EXAMPLE)
    return key.strip(), [value.strip() for value in values]


def _plain(node: Node) -> Any:
    if isinstance(node.value, dict):
        return {key: _plain(item) for key, item in node.value.items()}
    return [_plain(item) for item in node.value] if isinstance(node.value, list) else node.value


def sweep(
    source: str, todo: Sequence[Combination], runs: int, seed: int, fleet: Fleet | None, progress: Progress = silent
) -> Sweep:
    """Every combination meets the same random conditions. Several are worked on at once, to fill the cores."""
    shares, given_up = [0.0] * len(todo), Event()

    def work(index: int) -> SweepRow:
        def reached(share: float) -> None:
            if given_up.is_set():
                raise KeyboardInterrupt
            shares[index] = max(shares[index], share)

        row = _row(todo[index], runs, seed, fleet, reached)
        shares[index] = 1.0
        return row

    with ThreadPoolExecutor(core_count()) as pool:
        jobs = [pool.submit(work, index) for index in range(len(todo))]
        try:
            while wait(jobs, timeout=0.2).not_done:
                progress(f"sweeping {len(todo)} combinations", sum(shares) / len(todo))
        finally:
            given_up.set()
            pool.shutdown(cancel_futures=True)
    names = (one.mission.name for one in todo if isinstance(one.mission, Mission))
    return Sweep(next(names, Path(source).stem), [job.result() for job in jobs])


def _row(
    combination: Combination, runs: int, seed: int, fleet: Fleet | None, reached: Callable[[float], None]
) -> SweepRow:
    values, mission = combination.values, combination.mission
    if isinstance(mission, MqsError):
        return SweepRow(values, error=str(mission))
    try:
        fleet = fleet and flying_fleet(fleet, mission)
        plan = make_plan(mission, fleet, lambda task, share: reached((share or 0.0) / 2))
        rehearsal = rehearse_plan(mission, plan, runs, seed, fleet, lambda task, share: reached(0.5 + (share or 0) / 2))
    except MqsError as error:
        return SweepRow(values, delta_m=mission.delta, error=str(error))
    spread, warnings = deviation_spread(rehearsal.peaks.max(axis=1)), [*plan.warnings, *law_warnings(rehearsal)]
    return SweepRow(values, plan.duration, runs, rehearsal.within, spread, plan.delta, None, warnings)


def sweep_summary(result: Sweep, seed: int) -> dict[str, Any]:
    return {"name": result.name, "seed": seed, "rows": [asdict(row) for row in result.rows]}


def write_sweep(result: Sweep, folder: Path) -> None:
    from mqs_flight.analysis.figures.sweep_figure import sweep_figure  # matplotlib is slow to import

    columns = ["duration_s", "runs", "within", *(f"deviation_{name}_m" for name in _SPREAD), "delta_m"]
    with (folder / TABLE_NAME).open("w", encoding="utf-8", newline="") as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow([*map(guarded, result.keys), *columns, "error", "warnings"])
        for row in result.rows:
            numbers = [row.duration_s, row.runs, row.within, *map((row.deviation_m or {}).get, _SPREAD), row.delta_m]
            table.writerow(
                [
                    *map(_cell, row.values.values()),
                    *("" if number is None else f"{number:.6g}" for number in numbers),
                    *(guarded(" ".join(text.split())) for text in (row.error or "", " ".join(row.warnings))),
                ]
            )
    sweep_figure(result).savefig(folder / PICTURE_NAME)


def _cell(value: Any) -> str:
    return json.dumps(value) if isinstance(value, int | float) else guarded(value_text(value))


def sweep_lines(result: Sweep) -> list[str]:
    """A table for a terminal."""
    table = [[*result.keys, "duration", "within δ", "median", "p99"]]
    for row in result.rows:
        cells = [shortened(value_text(value)) for value in row.values.values()]
        if row.deviation_m:
            deviations = (f"{100 * row.deviation_m[name]:.1f} cm" for name in ("median", "p99"))
            cells += [f"{row.duration_s:.1f} s", f"{row.within} of {row.runs}", *deviations]
        table.append(cells)
    widths = [max(len(cells[column]) for cells in table if column < len(cells)) for column in range(len(table[0]))]
    reasons = ["", *(f"no safe plan: {' '.join(row.error.split())}" if row.error else "" for row in result.rows)]
    return [
        f"Sweep of {result.name}, simulated; the deviations are each run's largest",
        *(
            "  " + "  ".join([*map(str.rjust, cells, widths), reason]).rstrip()
            for cells, reason in zip(table, reasons, strict=True)
        ),
    ]
