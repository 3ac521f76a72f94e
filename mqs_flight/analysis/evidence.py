"""Everything that is measured of one flight, computed once for the advice, the summary and the report."""

from dataclasses import dataclass

from mqs_flight.analysis.diagnosis.breakdown import Breakdown, break_down, sources_of_worst
from mqs_flight.analysis.diagnosis.hover import Hover, untrimmed_hovers
from mqs_flight.analysis.judgement import Criteria, Judgement, judge
from mqs_flight.analysis.spacing import Nearest, Swarm, on_one_clock, room_clearance, separation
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

    @property
    def simulated(self) -> bool:
        header = self.record.header  # `fly` on the drones of `mqs serve` is no real flight either
        return header is not None and (header.kind == "dry-run" or header.positioning == "mock")


def gather(record: FlightRecord, criteria: Criteria) -> Evidence:
    judgement = judge(record, criteria)
    swarm = on_one_clock(record.tracks, judgement.gap_limit_s)
    parts = break_down(record, judgement)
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
    )
