"""Any recording, recognised by its content."""

from collections.abc import Sequence
from pathlib import Path

from mqs_flight.formats.log.reader import read_log
from mqs_flight.formats.recordings.options import ImportOptions
from mqs_flight.model.record import FlightRecord

AS_RECORDED = ImportOptions()


def load_recording(paths: Sequence[Path], options: ImportOptions = AS_RECORDED) -> FlightRecord:
    """One flight, from one file or folder or from several."""
    return read_log(paths[0])
