"""From recorded flights to a profile that makes the simulator fly like them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from mqs_flight.analysis import wording
from mqs_flight.analysis.calibration.fitting import Fitted, applied, fit, likeliest_variant, predict, undetermined
from mqs_flight.analysis.calibration.legs import AIRBORNE_M, SHORTEST_S, Leg, foreign_legs, own_legs
from mqs_flight.analysis.spans import ALWAYS, Span
from mqs_flight.analysis.summary import Summary, as_json_data
from mqs_flight.formats.profile_file import load_profile, save_profile
from mqs_flight.model.errors import InputError
from mqs_flight.model.profile import Profile
from mqs_flight.model.progress import Progress, silent
from mqs_flight.model.record import FlightRecord
from mqs_flight.model.settings import FlightSettings
from mqs_flight.model.simulation import SimulationSettings
from mqs_flight.model.text import counted
from mqs_flight.workflows.logs.reading import Reading, read_flight, recording_paths
from mqs_flight.workflows.output import output_folder

PROFILE_NAME = "calibrated.yaml"
MOST_SECONDS = 240.0  # of legs in all; more would slow the fit and hardly sharpen it
POOR_FIT_M = 0.1


@dataclass(frozen=True)
class CalibrationOptions:
    profile: str | None = None  # to start from; None: the one that our log was flown with, else the default
    checks: tuple[Path, ...] = ()  # flights to predict, and not to fit
    window: Span = ALWAYS
    reading: Reading = field(default_factory=Reading)


def calibrate(
    paths: Sequence[Path], output: Path | None, options: CalibrationOptions, progress: Progress = silent
) -> dict[str, Any]:
    """Each file is a flight. `output` is the profile's file, or a folder for it; it is never overwritten."""
    _refuse_existing(output)
    paths, checks = recording_paths(paths), recording_paths(options.checks)
    base = load_profile(options.profile) if options.profile else None
    notes: list[str] = []
    flights = []
    for number, path in enumerate((*paths, *checks)):
        progress("reading", number / (len(paths) + len(checks)))
        record = read_flight([path], options.reading)
        base = base or profile_of(record, path, "Give it with --profile.")
        flights.append(_legs(record, base, options.window, notes))
    assert base is not None
    before = SimulationSettings(**base.simulation)
    results = fit(_within_budget([leg for legs in flights[: len(paths)] for leg in legs]), before, progress)
    results = [result._replace(value=float(f"{result.value:.3g}")) for result in results]
    progress("predicting", None)
    predictions = [
        _prediction(path, legs, before, applied(before, results), fitted=number < len(paths))
        for number, (path, legs) in enumerate(zip((*paths, *checks), flights, strict=True))
    ]
    simulation = {**base.simulation, **{result.key: result.value for result in results}}
    file = _profile_file(output, base.name)
    save_profile(replace(base, simulation=simulation), file)
    return as_json_data(
        {
            "profile": str(file),
            "base_profile": base.name,
            "simulation": simulation,
            "fitted": [result._asdict() for result in results],
            "flights": predictions,
            "notes": notes + _doubts(results, predictions),
        }
    )


def calibration_lines(summary: Summary) -> list[str]:
    """The result, for a terminal."""
    lines = [f"{'':16} {'before':>8} {'fitted':>8}"]
    for result in summary["fitted"]:
        error = "" if result["uncertainty"] is None else f" ± {result['uncertainty']:.2g}"
        lines.append(f"{result['key']:16} {result['before']:8.3g} {result['value']:8.3g}{error}")
    for flight in summary["flights"]:
        paths, errors = (
            " -> ".join(wording.length(flight[when][key]) for when in ("before", "after"))
            for key in ("path_error_m", "rms_error_m")
        )
        lines += [
            f"{flight['file']} ({'fitted' if flight['fitted'] else 'not fitted'})",
            f"  RMS between the simulated and the recorded path: {paths}",
            f"  RMS tracking error: recorded {wording.length(flight['rms_error_m'])}, simulated {errors}",
        ]
    return [*lines, f"profile: {summary['profile']}", f"use it with --set flight.profile={summary['profile']}"]


def _is_file_name(output: Path) -> bool:
    return output.suffix.lower() in (".yaml", ".yml") and not output.is_dir()


def _refuse_existing(output: Path | None) -> None:
    if output is not None and (file := output if _is_file_name(output) else output / PROFILE_NAME).exists():
        raise InputError("a profile is never overwritten", file=file, cure="Give -o another name, or delete it.")


def _profile_file(output: Path | None, name: str) -> Path:
    if output is None or not _is_file_name(output):
        return output_folder(output, name, "calibration", beside_log=True) / PROFILE_NAME
    output.parent.mkdir(parents=True, exist_ok=True)
    return output


def profile_of(record: FlightRecord, path: Path, cure: str) -> Profile:
    flight = record.header.mission.get("flight") if record.header else None
    name = flight.get("profile") if isinstance(flight, dict) else None
    try:
        return load_profile(str(name or FlightSettings().profile))
    except InputError:
        problem = f"was flown with the profile {name}, which cannot be read from here"
        raise InputError(problem, file=path, cure=cure) from None


def _legs(record: FlightRecord, profile: Profile, window: Span, notes: list[str]) -> list[Leg]:
    notes += [f"{record.source}: {note}" for note in record.notes]
    if virtual := sum(track.virtual for track in record.tracks):
        notes.append(f"{record.source}: {counted(virtual, 'virtual drone')} left out.")
    if record.header:
        legs = own_legs(record, record.header, profile, window)
    else:
        legs = []
        for leg in _within_budget(foreign_legs(record, profile, window)):
            kind, likeliest = likeliest_variant(leg, SimulationSettings(**profile.simulation))
            notes.append(f"{record.source}: {leg.name} is taken to have flown {kind} with the profile {profile.name}.")
            legs.append(likeliest)
    if not legs:
        raise InputError(
            f"has no drone that flies along a known reference for {SHORTEST_S:g} s, above {AIRBORNE_M:g} m",
            file=record.source,
            cure="Give a flight that reached its mission, one with setpoints, or its reference with --plan.",
        )
    return _within_budget(legs)


def _within_budget(legs: list[Leg]) -> list[Leg]:
    """Evenly picked, so that every flight has its say."""
    total = sum(leg.duration for leg in legs)
    if total <= MOST_SECONDS:
        return legs
    kept = int(len(legs) * MOST_SECONDS / total)
    return [legs[k * len(legs) // kept] for k in range(kept)]


def _prediction(
    path: Path, legs: Sequence[Leg], before: SimulationSettings, after: SimulationSettings, *, fitted: bool
) -> dict[str, Any]:
    found = {"before": predict(legs, before), "after": predict(legs, after)}
    return {
        "file": str(path),
        "fitted": fitted,
        "drones": len(legs),
        "flown_s": sum(leg.duration for leg in legs),
        "rms_error_m": found["before"].real_error_m,
        **{when: {"path_error_m": p.path_error_m, "rms_error_m": p.simulated_error_m} for when, p in found.items()},
    }


def _doubts(results: Sequence[Fitted], predictions: Sequence[Summary]) -> list[str]:
    doubts = [f"These flights say little about {key}. Brisker ones would tell more." for key in undetermined(results)]
    for flight in predictions:
        was, now = flight["before"]["path_error_m"], flight["after"]["path_error_m"]
        if flight["fitted"] and now > POOR_FIT_M:
            doubts.append(f"{flight['file']} is fitted poorly. Does --profile name its airframe and controller?")
        elif now > 1.05 * was:
            doubts.append(f"The new profile predicts the path of {flight['file']} worse than the old one.")
    return doubts
