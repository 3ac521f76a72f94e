"""Everything that is measured of one flight, computed once for the advice, the summary and the report."""

from dataclasses import dataclass, replace
from functools import cached_property

from mqs_flight.analysis.diagnosis.breakdown import Breakdown, break_down, sources_of_worst
from mqs_flight.analysis.diagnosis.hover import Hover, untrimmed_hovers
from mqs_flight.analysis.judgement import Criteria, Judgement, judge
from mqs_flight.analysis.losses import Loss, losses
from mqs_flight.analysis.spacing import Nearest, Swarm, on_one_clock, room_clearance, separation
from mqs_flight.analysis.wording import Words
from mqs_flight.model.record import FlightRecord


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


def is_simulated(record: FlightRecord) -> bool:
    """`fly` on the drones of `mqs serve` is no real flight either. Virtual drones do not make a real one simulated."""
    header = record.header
    return header is not None and (header.kind.startswith("dry-") or header.positioning == "mock")


def gather(record: FlightRecord, criteria: Criteria) -> Evidence:
    judgement = judge(record, criteria)
    swarm = on_one_clock(record.tracks, judgement.gap_limit_s)
    parts = break_down(record, judgement)
    real = tuple(track for track in record.tracks if not track.virtual)
    return Evidence(
        record=record,
        criteria=criteria,
        judgement=judgement,
        swarm=swarm,
        separation=separation(swarm),
        clearance=room_clearance(swarm, record.plan.arena) if record.plan else None,
        parts=parts,
        sources=sources_of_worst(record, judgement, parts),
        hovers=untrimmed_hovers(record),
        losses=losses(record),
        real=gather(replace(record, tracks=real), criteria) if len(real) < len(record.tracks) else None,
    )
