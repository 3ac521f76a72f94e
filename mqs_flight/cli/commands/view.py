"""`mqs view`."""

import signal
import threading
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from mqs_flight.cli import recording_options as recording
from mqs_flight.cli.options import FleetOption, JsonOption, SetOption
from mqs_flight.cli.terminal import command_terminal
from mqs_flight.model.errors import InputError


def command(
    targets: Annotated[
        list[Path],
        typer.Argument(metavar="MISSION|LOG...", help="A mission file or bundled name, or the files of one recording."),
    ],
    port: Annotated[
        int | None, typer.Option(min=0, max=65535, metavar="P", help="Of the page: 8080, or any that is free.")
    ] = None,
    overrides: SetOption = None,
    fleet: FleetOption = None,
    plan: recording.PlanOption = None,
    delta: recording.DeltaOption = None,
    offset: recording.OffsetOption = None,
    pair: recording.PairOption = None,
    time_scale: recording.TimeScaleOption = None,
    relative: recording.RelativeOption = None,
    reverse: recording.ReverseOption = None,
    columns: recording.ColumnsOption = None,
    units: recording.UnitsOption = None,
    up: recording.UpOption = None,
    time_unit: recording.TimeUnitOption = None,
    rate: recording.RateOption = None,
    body: recording.BodiesOption = None,
    topic: recording.TopicOption = None,
    as_json: JsonOption = False,
) -> None:
    """Show a mission or replay a flight in 3-D, in your browser.

    A mission is planned again whenever you save its file. The page is served to this computer only, until Ctrl-C.

    Example: mqs view indoor
    """
    with command_terminal(as_json) as terminal:
        from mqs_flight.view.availability import require_viser

        require_viser()

        from mqs_flight.view.page.watching import keep_showing, opened_page
        from mqs_flight.workflows.logs.reading import Reading, Reference
        from mqs_flight.workflows.logs.replaying import Replay
        from mqs_flight.workflows.missions.previewing import Preview
        from mqs_flight.workflows.viewing import is_mission

        imports = recording.import_options(columns, units, up, time_unit, rate, body, topic)
        reading = Reading(
            imports, Reference(tuple(plan or ()), offset, tuple(pair or ()), time_scale, relative, reverse)
        )
        source: Preview | Replay
        if is_mission(targets[0]):
            if len(targets) > 1 or reading != Reading() or delta is not None:
                cure = "Give it alone, with --set or --fleet. The other options are for recordings."
                raise InputError("is a mission", file=targets[0], cure=cure)
            source = Preview(str(targets[0]), overrides or (), fleet, terminal.say)
        elif overrides or fleet:
            raise InputError("is a recording", file=targets[0], cure="Leave out --set and --fleet.")
        else:
            source = Replay(targets, reading, delta, terminal.progress)
        stop = threading.Event()
        signal.signal(signal.SIGTERM, lambda *_: stop.set())
        with suppress(KeyboardInterrupt), opened_page(port) as page:
            if page.port_warning:
                terminal.warn(page.port_warning)
            terminal.say(f"View: {page.url}  (Ctrl-C ends it)")
            terminal.result({"url": page.url, "port": page.port})
            threading.Thread(target=source.run, daemon=True).start()
            keep_showing(page, lambda: source.showing, stop.is_set)
