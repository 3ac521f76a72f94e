"""`mqs export`."""

from pathlib import Path
from typing import Annotated

import typer

from mqs_flight.cli import recording_options as recording
from mqs_flight.cli.options import JsonOption, OutputOption
from mqs_flight.cli.terminal import command_terminal
from mqs_flight.model.errors import InputError
from mqs_flight.model.text import counted

FILMS = (".mp4", ".gif", ".avi", ".mov", ".mkv", ".webm", ".m4v", ".mpg")  # a CSV of such a name would be a mistake


def command(
    logs: Annotated[
        list[Path], typer.Argument(metavar="LOG...", help="Our flight log, or the files of one recording of any kind.")
    ],
    output: OutputOption = None,
    start: Annotated[float | None, typer.Option(metavar="S", help="A film begins here; else at take-off.")] = None,
    end: Annotated[
        float | None, typer.Option(metavar="S", help="A film ends here, on the clock that it shows.")
    ] = None,
    speed: Annotated[float | None, typer.Option(metavar="FACTOR", help="Of a film: 2 is twice as fast.")] = None,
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
    """Write a flight as CSV, one row per drone and frame, or as a film with -o FILE.mp4 or FILE.gif.

    Metres and seconds, z up. Without -o the file goes beside the log. Only an earlier export is ever replaced.
    With -o FILE.tum, each drone's path and its plan are written as TUM trajectories, which evo opens.

    Example: mqs export runs/first/flight.mcap -o flight.csv
    """
    with command_terminal(as_json) as terminal:
        from mqs_flight.analysis.accounts import accounts_data
        from mqs_flight.formats.export import COLUMNS
        from mqs_flight.formats.tum import TUM_COLUMNS
        from mqs_flight.workflows.logs.exporting import export_recording
        from mqs_flight.workflows.logs.reading import Reading, Reference

        options = recording.import_options(columns, units, up, time_unit, rate, body, topic)
        reference = Reference(tuple(plan or ()), offset, tuple(pair or ()), time_scale, relative, reverse)
        if output and output.suffix.lower() in FILMS:
            from mqs_flight.workflows.logs.filming import Cut, export_film

            film = export_film(
                logs, output, Reading(options, reference), delta, Cut(start, end, speed), terminal.progress
            )
            for note in film["notes"]:
                terminal.say(f"note: {note}")
            terminal.say(f"Wrote a film of {film['duration_s']:.1f} s, at {film['speed']:g}× speed, to {output}")
            terminal.result(film)
            return
        if plan or {start, end, speed, delta} != {None}:
            raise InputError("--start, --end, --speed, --plan and --delta are for a film", cure="Give -o FILE.mp4.")
        path, rows, record, others = export_recording(logs, output, options, terminal.progress)
        for note in record.notes:
            terminal.say(f"note: {note}")
        if record.cut_off:
            terminal.warn("the recording is not whole, so neither is the export")
        for doubt in record.doubts:
            terminal.warn(f"{doubt}, which the export does not show")
        files = ", ".join(map(str, (path, *others)))
        terminal.say(f"Wrote {rows:,} rows of {counted(len(record.tracks), 'drone')} to {files}")
        terminal.result(
            {
                "output": str(path),
                "files": [str(file) for file in (path, *others)],
                "format": record.format,
                "rows": rows,
                "columns": list(TUM_COLUMNS if path.suffix.lower() == ".tum" else COLUMNS),
                "drones": [{"id": track.id, "name": track.name, "rows": len(track.t)} for track in record.tracks],
                "cut_off": record.cut_off,
                "notes": list(record.notes),
                "accounts": accounts_data(record),
            }
        )
