"""`mqs export`."""

from pathlib import Path
from typing import Annotated

import typer

from mqs_flight.cli import import_options as reading
from mqs_flight.cli.options import JsonOption, OutputOption
from mqs_flight.cli.terminal import command_terminal


def command(
    logs: Annotated[
        list[Path], typer.Argument(metavar="LOG...", help="Our flight log, or the files of one recording of any kind.")
    ],
    output: OutputOption = None,
    columns: reading.ColumnsOption = None,
    units: reading.UnitsOption = None,
    up: reading.UpOption = None,
    time_unit: reading.TimeUnitOption = None,
    rate: reading.RateOption = None,
    body: reading.BodyOption = None,
    topic: reading.TopicOption = None,
    as_json: JsonOption = False,
) -> None:
    """Write a flight as CSV, one row per drone and frame.

    Metres and seconds, z up. Without -o the file goes beside the log. Only an earlier export is ever replaced.
    With -o FILE.tum, each drone's path and its plan are written as TUM trajectories, which evo opens.

    Example: mqs export runs/first/flight.mcap -o flight.csv
    """
    with command_terminal(as_json) as terminal:
        from mqs_flight.analysis.accounts import accounts_data
        from mqs_flight.formats.export import COLUMNS
        from mqs_flight.formats.tum import TUM_COLUMNS
        from mqs_flight.workflows.exporting import export_recording

        options = reading.import_options(columns, units, up, time_unit, rate, body, topic)
        path, rows, record, others = export_recording(logs, output, options, terminal.progress)
        for note in record.notes:
            terminal.say(f"note: {note}")
        if record.cut_off:
            terminal.warn("the recording is not whole, so neither is the export")
        for doubt in record.doubts:
            terminal.warn(f"{doubt}, which the export does not show")
        terminal.say(f"Wrote {rows:,} rows of {len(record.tracks)} drone(s) to {', '.join(map(str, (path, *others)))}")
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
