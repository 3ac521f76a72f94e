"""From recordings to a verdict, summary.json and report.html."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from mqs_flight.analysis import wording
from mqs_flight.analysis.comparison import (
    comparison_chart,
    comparison_summary,
    flight_colour,
    flight_names,
    swarm_deviation,
)
from mqs_flight.analysis.diagnosis.advice import diagnose
from mqs_flight.analysis.differences import differences, label, settings_of
from mqs_flight.analysis.evidence import Evidence, gather
from mqs_flight.analysis.headline import alarms, real_sentence, verdict_sentences
from mqs_flight.analysis.judgement import Criteria
from mqs_flight.analysis.report.page import render_comparison, render_report
from mqs_flight.analysis.summary import Summary, summarise
from mqs_flight.formats.log.reader import read_log
from mqs_flight.model.errors import InputError, RefusedError
from mqs_flight.model.progress import Progress, silent
from mqs_flight.model.record import FlightRecord
from mqs_flight.model.text import counted
from mqs_flight.workflows.logs.reading import Reading, has_our_log, read_flight, recording_paths
from mqs_flight.workflows.output import LOG_NAME, output_folder

SUMMARY_NAME, REPORT_NAME, FIGURES_NAME = "summary.json", "report.html", "figures"
MAX_COMPARED = 100
TERMINAL_FINDINGS = 4


@dataclass(frozen=True)
class AnalysisOptions:
    criteria: Criteria = field(default_factory=Criteria)
    reading: Reading = field(default_factory=Reading)
    compare: bool = False  # each file is a flight of its own, as our logs always are
    figures: bool = False


def analyse_log(log: Path, folder: Path, extra: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """Judge one of our logs, write summary.json and report.html into the folder, and return the summary."""
    record = read_log(log)
    return _write(gather(replace(record, extra={**record.extra, **(extra or {})}), Criteria()), folder, figures=False)


def analyse_files(
    paths: Sequence[Path], output: Path | None, options: AnalysisOptions, progress: Progress = silent
) -> tuple[dict[str, Any], Path]:
    """One flight, or several side by side. Returns the summary and the folder that was written."""
    if output is not None and output.suffix.lower() in (".html", ".json") and not output.is_dir():
        raise InputError("names a file", file=output, cure=f"Give -o a folder for {SUMMARY_NAME} and {REPORT_NAME}.")
    paths = recording_paths(paths)
    if len(paths) > 1 and (options.compare or has_our_log(paths)):
        return _compare(paths, output, options, progress)
    progress("reading", None)
    record = read_flight(paths, options.reading)
    if len(paths) > 1 and len(record.tracks) > 1:
        record = replace(record, notes=(*record.notes, "If the files are separate flights, give --compare."))
    progress("analysing", None)
    evidence = gather(record, options.criteria)
    folder = output_folder(output, _name(record, paths[0]), "analysis", beside_log=_is_own_folder(output, paths[0]))
    progress("writing the report", None)
    return _write(evidence, folder, options.figures), folder


def verdict_lines(summary: Summary) -> list[str]:
    """The short verdict, for a terminal. The first line says the worst thing."""
    if "flights" in summary:
        width = max(len(flight["label"]) for flight in summary["flights"])
        return [
            f"{flight['label']:{width}}  {_standing(flight)}: {flight['headline']}" for flight in summary["flights"]
        ]
    refusing = {event["kind"] for event in summary["events"] if event["action"] == "refuse"}
    reasons = [finding["text"] for finding in summary["diagnosis"] if finding["cause"] in refusing]
    if summary["outcome"] == "refused" and reasons and not alarms(summary):  # nothing was flown that could be judged
        return [f"{reason} (simulated)" if summary["simulated"] else reason for reason in reasons]
    words, (first, *details) = wording.Words.of_summary(summary), verdict_sentences(summary)
    if breaches := summary["breaches"]:
        who, longest = words.drones(b["drone"] for b in breaches), max(b["duration_s"] for b in breaches)
        details.insert(0, f"{counted(len(breaches), 'breach', 'breaches')} by {who}, for up to {longest:.2f} s")
    details.append(real_sentence(summary))
    spacing = [(name, summary[f"min_{name}_m"]) for name in ("separation", "clearance")]
    details.append(", ".join(f"least {name} {wording.length(value)}" for name, value in spacing if value is not None))
    if summary["onboard_positions"]:
        details.append("positions are the drones' own estimates")
    details += [f"{f['cause']}: {f['text']} {f['advice']}".rstrip() for f in summary["diagnosis"][:TERMINAL_FINDINGS]]
    return [
        *(f"{alarm} (simulated)" if summary["simulated"] else alarm for alarm in alarms(summary)),
        f"{_standing(summary)}: {first}",
        *(f"  {detail}" for detail in details if detail),
    ]


def exit_status(summary: Summary) -> int:
    if "flights" in summary:
        return int(any(map(exit_status, summary["flights"])))
    if summary["outcome"] == "refused":
        return RefusedError.exit_status
    failed = summary["outcome"] == "aborted" or summary["verdict"] in ("exceeded", "incomplete")
    return int(failed or bool(alarms(summary)))


def _standing(summary: Summary) -> str:
    """The verdict, with all that it must not be read without."""
    lost, virtual = len(summary.get("lost", ())), sum(drone["virtual"] for drone in summary["drones"])
    remarks = [
        f"{counted(lost, 'drone')} lost" if lost else "",
        summary["outcome"] if summary["outcome"] != "completed" else "",
        "simulated" if summary["simulated"] else "",
        f"{virtual} of {len(summary['drones'])} drones virtual" if virtual else "",
    ]
    return summary["verdict"] + (f" ({', '.join(filter(None, remarks))})" if any(remarks) else "")


def _name(record: FlightRecord, path: Path) -> str:
    return record.plan.name if record.plan else path.stem


def _is_own_folder(output: Path | None, path: Path) -> bool:
    """A flight's summary and report may be renewed beside its log, but not replaced by another flight's."""
    return output is not None and (output / LOG_NAME).exists() and (output / LOG_NAME).samefile(path)


def _write(evidence: Evidence, folder: Path, figures: bool) -> dict[str, Any]:
    summary = summarise(evidence, diagnose(evidence))
    _write_summary(summary, folder)
    (folder / REPORT_NAME).write_text(render_report(evidence, summary), encoding="utf-8")
    if figures:
        from mqs_flight.analysis.report.figures import save_flight_figures  # matplotlib is slow to import

        save_flight_figures(evidence, folder / FIGURES_NAME)
    return summary


def _write_summary(summary: Summary, folder: Path) -> None:
    (folder / SUMMARY_NAME).write_text(json.dumps(summary, indent=2, allow_nan=False) + "\n", encoding="utf-8")


def _compare(
    paths: Sequence[Path], output: Path | None, options: AnalysisOptions, progress: Progress
) -> tuple[dict[str, Any], Path]:
    """Only one flight is in memory at a time."""
    if len(paths) > MAX_COMPARED:
        raise InputError(f"{len(paths)} flights are too many to compare", cure=f"Give at most {MAX_COMPARED}.")
    folder = output_folder(output, "flights", "comparison")
    flights, deviations, settings = [], [], []
    for number, (path, name) in enumerate(zip(paths, flight_names(paths), strict=True), 1):
        progress("analysing", (number - 1) / len(paths))
        evidence = gather(read_flight([path], options.reading), options.criteria)
        own = output_folder(folder / f"flight-{number}", name, "analysis")
        flights.append({"name": name, "report": f"{own.name}/{REPORT_NAME}", **_write(evidence, own, options.figures)})
        deviations.append(swarm_deviation(evidence))
        settings.append(settings_of(evidence.record))
        del evidence
    flights = [
        {"label": label(flight["name"], differs), "differs": differs, **flight}
        for flight, differs in zip(flights, differences(settings), strict=True)
    ]
    summary, chart = comparison_summary(flights), comparison_chart(flights, deviations)
    _write_summary(summary, folder)
    colours = [flight_colour(index) for index in range(len(flights))]
    (folder / REPORT_NAME).write_text(render_comparison(flights, colours, chart), encoding="utf-8")
    if options.figures and not chart.empty:
        from mqs_flight.analysis.report.figures import save_chart

        simulated = [flight["label"] for flight in flights if flight["simulated"]]
        remark = "simulated" if len(simulated) == len(flights) else f"simulated: {', '.join(simulated)}"
        save_chart(chart, folder / FIGURES_NAME, remark if simulated else "")
    return summary, folder
