"""One log block per drone, kept alive and kept fresh."""

import math
from collections.abc import Iterable, Mapping

from cflib.crazyflie.log import LogConfig
from cflib.utils.encoding import decompress_quaternion

from mqs_flight.flight.ports import Deck, Telemetry
from mqs_flight.hardware.adapter.decks import deck_report, log_variables
from mqs_flight.hardware.adapter.drone_clock import BEHIND_S, DroneClock
from mqs_flight.hardware.adapter.session import Session, Task, TaskError

_VARIABLES = {  # 20 of the 26 bytes that a block may have; the rest are for a positioning deck
    **{f"stateEstimateZ.{name}": "int16_t" for name in ("x", "y", "z", "vx", "vy", "vz")},  # mm, mm/s
    "stateEstimateZ.quat": "uint32_t",
    "pm.vbatMV": "uint16_t",
    "supervisor.info": "uint16_t",
}
_STEP_S = 0.01  # periods are whole numbers of these
_SLOWEST_STEPS = 50
_MISSING_S = 0.4  # beyond a period: this long without a sample from a drone that answers, and the block is gone
_DELETED_S = 1.0  # a shorter outage leaves the block running, and its samples queued on board
_SETTLE_S = 0.5  # between two slowings
_RECOVER_S = 2.0  # of keeping up, before trying a faster rate again


class TelemetryBlock:
    """The drone deletes its blocks after 1 s without a packet, and on a reboot; `is_lost` tells.

    It also queues up to 200 packets, so a rate that the link cannot carry would make samples and replies seconds late.
    The samples' own time stamps show that, and the rate is cut until the queue has drained.
    """

    def __init__(self, session: Session) -> None:
        self._session = session
        self._config: LogConfig | None = None
        self._wanted_steps = 0
        self._deck: Deck | None = None  # whose variables the block has too
        self._creating = False
        self.newest: Telemetry | None = None
        self._expected_s = math.inf  # samples have been due since then
        self._drone_clock = DroneClock()
        self._changed_s = -math.inf  # the rate
        self._behind_s = -math.inf  # when the samples last were

    def start(self, rate_hz: float) -> Task[None]:
        """Done at the first sample."""
        if not rate_hz > 0:
            raise TaskError(f"telemetry cannot run at {rate_hz:g} Hz")
        self._wanted_steps = min(max(math.ceil(1 / (rate_hz * _STEP_S) - 1e-6), 1), _SLOWEST_STEPS)
        yield from self.create()

    def watch(self, deck: Deck) -> Task[None]:
        """Done at the first sample that tells of the deck."""
        if not self._wanted_steps:
            raise TaskError("its telemetry has not been started")
        self._require(log_variables(deck))
        yield from self._session.until(lambda: not self._creating)
        self._deck = deck
        yield from self.create()
        yield from self._session.until(lambda: self.newest and self.newest.deck)

    def stop(self) -> None:
        """Stop caring for the block."""
        self._config = None

    def is_lost(self) -> bool:
        if self._config is None or self._creating:
            return False
        link = self._session.link
        due_s = max(self._expected_s, link.returned_s) if link.outage_s < _DELETED_S else self._expected_s
        return link.heard_s - due_s > _MISSING_S + self._config.period * _STEP_S

    def create(self) -> Task[None]:
        session, log = self._session, self._session.cf.log
        self._require(_VARIABLES)
        yield from session.until(lambda: not self._creating)
        self._creating = True
        try:
            if log.log_blocks:
                yield from session.reply_to(session.send(log.reset))
            config = self._new_config()
            yield from session.until(lambda: config.started or config.err_no)
        finally:
            self._creating, self._expected_s = False, session.clock.now()
        if config.err_no:
            self.stop()
            raise TaskError(f"the drone refused the log block, with code {config.err_no}", config.err_no)
        before = self.newest
        yield from session.until(lambda: self.newest is not before)

    def _require(self, names: Iterable[str]) -> None:
        for name in names:
            if self._session.cf.log.toc.get_element(*name.split(".")) is None:
                raise TaskError(f"the firmware has no log variable {name}; flash a stock release, 2023.11 or later")

    def _new_config(self) -> LogConfig:
        config = self._config = LogConfig("telemetry", 1000 * _STEP_S)
        for name, kind in (_VARIABLES | log_variables(self._deck)).items():
            config.add_variable(name, kind)
        config.data_received_cb.add_callback(self._receive)
        self._session.cf.log.add_config(config)
        self._run(config, self._wanted_steps)
        return config

    def _run(self, config: LogConfig, steps: int) -> None:
        config.period = steps
        config.start()
        self._session.link.telemetry_hz = 1 / (steps * _STEP_S)
        self._changed_s = self._session.clock.now()

    def _receive(self, stamp_ms: int, values: Mapping[str, int], config: LogConfig) -> None:
        x, y, z, vx, vy, vz, code, millivolts, supervisor, *of_deck = values.values()
        deck = deck_report(self._deck, values) if self._deck and of_deck else None
        qx, qy, qz, qw = decompress_quaternion(code).tolist()
        now = self._expected_s = self._session.arrived_s
        uptime_s, sampled_s = self._drone_clock.read(stamp_ms, now)
        position, velocity = (x / 1000, y / 1000, z / 1000), (vx / 1000, vy / 1000, vz / 1000)
        self.newest = Telemetry(
            now, uptime_s, position, velocity, (qx, qy, qz, qw), millivolts / 1000, supervisor, sampled_s, deck
        )
        if config.started and config is self._config and not self._session.link.catching_up:
            self._pace(config, now, now - sampled_s)

    def _pace(self, config: LogConfig, now: float, queued_s: float) -> None:
        if queued_s > BEHIND_S:
            self._behind_s = now
            if now - self._changed_s > _SETTLE_S and config.period < _SLOWEST_STEPS:
                self._run(config, min(4 * config.period, _SLOWEST_STEPS))
        elif config.period > self._wanted_steps and now - max(self._behind_s, self._changed_s) > _RECOVER_S:
            self._run(config, max(config.period * 2 // 3, self._wanted_steps))
