"""Everything that is measured of one flight, computed once for the advice, the summary and the report."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property

from mqs_flight.analysis.diagnosis.breakdown import Breakdown, break_down, sources_of_worst
from mqs_flight.analysis.diagnosis.hover import Hover, untrimmed_hovers
from mqs_flight.analysis.judgement import Criteria, Judgement, judge
from mqs_flight.analysis.losses import Loss, losses
from mqs_flight.analysis.spacing import Nearest, Swarm, on_one_clock, room_clearance, separation
from mqs_flight.analysis.spans import ALWAYS, Span, phase_spans, recorded_span
from mqs_flight.analysis.wording import Words
from mqs_flight.model.record import FlightRecord, Phase
from mqs_flight.model.text import counted


@dataclass(frozen=True, eq=False)
class Evidence:
    record: FlightRecord
    criteria: Criteria
    judgement: Judgement
    swarm: Swarm
    separation: Nearest
    clearance: Nearest | None  # None without a plan, which holds the room
    parts: dict[int, Breakdown]  # by id
    sources: dict[int, float]  # by id: metres of the worst deviation that the drone's own error caused
    hovers: dict[int, Hover]  # by id
    losses: list[Loss]
    real: "Evidence | None"  # of the real drones alone; None unless some drones are virtual

    @cached_property
    def words(self) -> Words:
        return Words.of(self.record)

    @property
    def simulated(self) -> bool:
        return is_simulated(self.record)

    @property
    def shown(self) -> Span:
        return shown_span(self.record, self.criteria.window)


def shown_span(record: FlightRecord, window: Span = ALWAYS) -> Span:
    """The flight without the wait on the ground before it, within the window."""
    span = recorded_span(record) or Span(0.0, 0.0)
    flying = [each.start for phase, each in phase_spans(record) if phase != Phase.PREFLIGHT]
    return Span(flying[0] if flying else span.start, span.end).overlap(window) or span.overlap(window) or span


def caveats(record: FlightRecord) -> list[str]:
    """What every picture of a flight must say about it."""
    virtual = sum(track.virtual for track in record.tracks)
    labels = (
        ("simulated", is_simulated(record)),
        (counted(virtual, "virtual drone"), virtual),
        ("on-board positions", record.onboard),
    )
    return [label for label, holds in labels if holds]


def is_simulated(record: FlightRecord) -> bool:
    """`fly` on the drones of `mqs serve` is no real flight either. Virtual drones do not make a real one simulated."""
    header = record.header
    return header is not None and (header.kind.startswith("dry-") or header.positioning == "mock")


def gather(record: FlightRecord, criteria: Criteria) -> Evidence:
    judgement = judge(record, criteria)
    swarm = on_one_clock(record.tracks, judgement.gap_limit_s)
    with ThreadPoolExecutor(1) as pool:  # in a long flight the two halves take about as long
        breaking_down = pool.submit(break_down, record, judgement)
        gaps, room = separation(swarm), room_clearance(swarm, record.plan.arena) if record.plan else None
        parts = breaking_down.result()
    real = tuple(track for track in record.tracks if not track.virtual)
    return Evidence(
        record=record,
        criteria=criteria,
        judgement=judgement,
        swarm=swarm,
        separation=gaps,
        clearance=room,
        parts=parts,
        sources=sources_of_worst(record, judgement, parts),
        hovers=untrimmed_hovers(record),
        losses=losses(record),
        real=gather(replace(record, tracks=real), criteria) if len(real) < len(record.tracks) else None,
    )
