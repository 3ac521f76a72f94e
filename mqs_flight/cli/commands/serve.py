"""`mqs serve`."""

import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Annotated

import typer

from mqs_flight.cli.options import FaultOption, JsonOption, MissionArgument, OutputOption, SeedOption, SetOption
from mqs_flight.cli.terminal import command_terminal

FIRST_SCANNED_PORT = 19850  # where cflib's scan looks


def command(
    mission: MissionArgument,
    port: Annotated[int, typer.Option(help="The first drone's UDP port; the others follow it.")] = FIRST_SCANNED_PORT,
    drones: Annotated[int | None, typer.Option(help="Serve only this many, to try --virtual or hover.")] = None,
    faults: FaultOption = None,
    overrides: SetOption = None,
    seed: SeedOption = 0,
    duration: Annotated[float | None, typer.Option(help="End after this many seconds.")] = None,
    output: OutputOption = None,
    as_json: JsonOption = False,
) -> None:
    """Run a mission's swarm as mock drones on udp://127.0.0.1, in real time, for any cflib program.

    The drones stand under their start slots, and get positions from a mock motion capture system unless the client
    sends its own. fleet.yaml appears in the output folder once they answer. Faults count from the first trajectory
    that a client starts. Ctrl-C ends, and tells what really happened.

    Example: mqs serve indoor -o lab, and in another terminal mqs fly indoor --fleet lab/fleet.yaml
    """
    with command_terminal(as_json) as terminal, _end_requests() as stopped:
        from mqs_flight.formats.mission.mission_file import load_mission

        loaded = load_mission(mission, overrides or ())

        from mqs_flight.workflows.flights.serving import serve_mission, served_lines

        terminal.progress("Starting the mock drones", None)
        result = serve_mission(
            loaded,
            port,
            output,
            faults=faults or (),
            seed=seed,
            drones=drones,
            duration_s=duration,
            stopped=stopped,
            say=terminal.say,
        )
        terminal.say("\n".join(served_lines(result)))
        terminal.result(result)


@contextmanager
def _end_requests() -> Iterator[Callable[[], bool]]:
    """Whether Ctrl-C or a termination has come. Either ends the server between two steps, with its report."""
    received: list[int] = []
    numbers = (signal.SIGINT, signal.SIGTERM)
    previous = [signal.signal(number, lambda number, _: received.append(number)) for number in numbers]
    try:
        yield lambda: bool(received)
    finally:
        for number, handler in zip(numbers, previous, strict=True):
            signal.signal(number, handler)
