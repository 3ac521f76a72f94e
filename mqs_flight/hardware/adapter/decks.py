"""A drone's positioning deck: which it has, the log variables that show its health, and the Lighthouse geometry."""

from collections.abc import Mapping

import numpy as np
from cflib.crazyflie.mem import LighthouseBsGeometry, LighthouseMemory, MemoryElement

from mqs_flight.flight.ports import BaseStation, Deck, DeckReport
from mqs_flight.hardware.adapter import memory
from mqs_flight.hardware.adapter.session import Session, Task

_PARAMETERS: dict[Deck, tuple[str, ...]] = {  # the best deck first
    "lighthouse": ("deck.bcLighthouse4",),
    "loco": ("deck.bcLoco", "deck.bcDWM1000"),
    "flow": ("deck.bcFlow2", "deck.bcFlow"),
}
# Each set fits the six bytes that the telemetry block has left. FP16 would make a Lighthouse's variance zero.
_VARIABLES: dict[Deck, dict[str, str]] = {
    "lighthouse": {"kalman.varX": "float", "lighthouse.bsActive": "uint16_t"},
    "loco": {"kalman.varX": "FP16", "loco.mode": "uint8_t", "ranging.state": "uint8_t", "tdoaEngine.stEst": "uint16_t"},
    "flow": {"kalman.varX": "float"},
    "none": {"kalman.varX": "float"},
}
_TWO_WAY_RANGING = 1  # loco.mode; in the others, which are TDoA, the rate of measurements tells of a loss sooner
_FEWEST_ANCHORS, _LEAST_TDOA_HZ = 4, 50
_MOST_BASE_STATIONS = 16


def find_deck(parameters: Mapping[str, float]) -> Deck:
    return next((deck for deck, names in _PARAMETERS.items() if any(map(parameters.get, names))), "none")


def log_variables(deck: Deck | None) -> dict[str, str]:
    """By name, the type in which each is to be sent."""
    return _VARIABLES[deck] if deck else {}


def deck_report(deck: Deck, values: Mapping[str, float]) -> DeckReport:
    stations = int(values.get("lighthouse.bsActive", 0))
    if deck != "loco":
        receiving = deck != "lighthouse" or stations != 0
    elif values["loco.mode"] == _TWO_WAY_RANGING:
        receiving = int(values["ranging.state"]).bit_count() >= _FEWEST_ANCHORS
    else:
        receiving = values["tdoaEngine.stEst"] >= _LEAST_TDOA_HZ
    return DeckReport(deck, receiving, values["kalman.varX"], stations)


def read_base_stations(session: Session) -> Task[dict[int, BaseStation]]:
    """The valid ones, by channel. The drone refuses the pages beyond those of its build, which are four by default."""
    stations = {}
    for element in session.cf.mem.get_mems(MemoryElement.TYPE_LH):
        for page in range(_MOST_BASE_STATIONS):
            address = LighthouseMemory.GEO_START_ADDR + page * LighthouseMemory.PAGE_SIZE
            data = yield from memory.read(session, element, address, LighthouseBsGeometry.SIZE_GEOMETRY)
            if data is None:
                break
            geometry = LighthouseBsGeometry()
            geometry.set_from_mem_data(data)
            if geometry.valid:
                stations[page + 1] = BaseStation(np.array(geometry.origin), np.array(geometry.rotation_matrix))
    return stations
