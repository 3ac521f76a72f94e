"""The files of one flight, real or dry: plan, log, summary and report."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from mqs_flight.flight.loop import FlightResult, flight_header, record_start
from mqs_flight.flight.operator import Operator
from mqs_flight.flight.ports import Recorder
from mqs_flight.flight.preflight.checks import Check, passed
from mqs_flight.formats.log.writer import LogWriter
from mqs_flight.model.errors import MqsError
from mqs_flight.model.progress import Progress
from mqs_flight.workflows.flights.preparing import Prepared
from mqs_flight.workflows.logs.analysing import analyse_log
from mqs_flight.workflows.missions.planning import write_plan, write_uploads
from mqs_flight.workflows.output import LOG_NAME, Result


def refuse(prepared: Prepared, recorder: Recorder, checks: Sequence[Check]) -> FlightResult:
    """A flight that ends before any drone was reached still leaves a log that says why."""
    header = flight_header(prepared.setup, prepared.job, range(len(prepared.setup.fleet.drones)))
    record_start(recorder, header, checks, 0.0)
    return FlightResult("refused", list(checks))


def fly_to_files(
    prepared: Prepared,
    folder: Path,
    console: AbstractContextManager[Operator],
    fly: Callable[[Recorder, Operator], FlightResult],
    describe: Callable[[FlightResult], Mapping[str, Any]],
    progress: Progress,
) -> Result:
    """`describe` gives the summary's extra keys."""
    if prepared.job.plan:
        progress("writing the plan", None)
        write_plan(prepared.job.plan, folder)
    log, result = LogWriter(folder / LOG_NAME), FlightResult("aborted")
    with console as operator:
        try:
            for check in prepared.checks:
                operator.tell(check)
            result = fly(log, operator) if passed(prepared.checks) else refuse(prepared, log, prepared.checks)
        finally:
            log.finish(result.outcome, extra := describe(result))
    progress("writing the report", None)
    cut_short = bool(log.problem())
    try:
        write_uploads(result.uploads, folder)  # for the drones that did lead, in place of those that were expected
        # A log that the disk cut short lacks its last record, which holds these keys.
        return Result(
            folder, analyse_log(log.path, folder, {"outcome": result.outcome, **extra} if cut_short else None)
        )
    except (OSError, MqsError) as error:
        cause = log.problem() or str(error)
        raise MqsError(f"The flight was {result.outcome}, but it has no report: {cause}") from error
