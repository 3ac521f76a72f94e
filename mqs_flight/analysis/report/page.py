"""report.html: one file that needs no network."""

from collections.abc import Sequence
from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from mqs_flight import __version__
from mqs_flight.analysis import wording
from mqs_flight.analysis.accounts import other_notes
from mqs_flight.analysis.diagnosis.incidents import is_notable
from mqs_flight.analysis.evidence import Evidence
from mqs_flight.analysis.headline import alarms, real_sentence, verdict_sentences
from mqs_flight.analysis.report import svg
from mqs_flight.analysis.report.chart import Chart
from mqs_flight.analysis.report.charts import Charts
from mqs_flight.analysis.report.palette import CROWD, drone_colours
from mqs_flight.analysis.report.replay import replay_data
from mqs_flight.analysis.report.scene import build_scene, silhouettes
from mqs_flight.analysis.spans import phase_spans
from mqs_flight.analysis.summary import Summary
from mqs_flight.model.record import FlightHeader
from mqs_flight.model.text import counted, printable

MAX_ROWS = 100  # of a table; summary.json has them all


def render_report(evidence: Evidence, summary: Summary) -> str:
    record, charts, scene = evidence.record, Charts(evidence), build_scene(evidence)
    coupling = record.header.coupling if record.header else 1.0
    return _render(
        "report.html",
        name=wording.flight_name(record),
        record=record,
        summary=summary,
        words=evidence.words,
        sentences=verdict_sentences(summary),
        real_sentence=real_sentence(summary),
        parts=evidence.parts,
        events=[event for event in record.events if is_notable(event)],
        phases=phase_spans(record),
        versions=_versions(record.header) if record.header else [],
        colours=drone_colours(evidence.judgement),
        deviation=charts.deviation(),
        spacing=charts.spacing(),
        shape=charts.shape(),
        health=charts.health(),
        scene=scene,
        replay=replay_data(evidence, scene) if scene else None,
        graph=svg.graph_layout(record.plan.formation) if record.plan else None,
        amplification=record.plan.formation.worst_amplification(coupling).tolist() if record.plan else [],
    )


def render_comparison(flights: Sequence[Summary], colours: Sequence[str], chart: Chart) -> str:
    return _render("comparison.html", flights=flights, colours=colours, chart=chart)


def _versions(header: FlightHeader) -> list[str]:
    """What several drones share is said once."""
    prefixes = sorted((f"{name} " for name in header.names), key=len, reverse=True)
    entries = (f"{part} {release}" for part, release in header.versions.items())
    plain = (entry.removeprefix(next(filter(entry.startswith, prefixes), "")) for entry in entries)
    return list(dict.fromkeys(plain))


def _render(template: str, **context: Any) -> str:
    return _environment().get_template(template).render(context)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("mqs_flight.analysis.report", "assets"),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=_shown,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(metres=_metres, fixed=_fixed, counted=counted, alarms=alarms)
    environment.globals.update(svg=svg, silhouettes=silhouettes, words_of=wording.Words.of_summary)
    environment.globals.update(version=__version__, CROWD=CROWD, MAX_ROWS=MAX_ROWS, other_notes=other_notes)
    return environment


def _shown(value: object) -> object:
    """Control characters in a name are spelt out. Markup is a subclass of str, and is ours."""
    return printable(value) if type(value) is str and not value.isprintable() else value


def _metres(metres: float | None) -> str:
    return "–" if metres is None else wording.length(metres).replace("-", "−")


def _fixed(value: float | None, decimals: int = 1, scale: float = 1.0) -> str:
    return "–" if value is None else f"{value * scale:z.{decimals}f}".replace("-", "−")
