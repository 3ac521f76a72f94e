"""One of cflib's drivers, opened and closed in a thread of its own, since either can block for ever."""

import threading

from cflib.crtp.crtpdriver import CRTPDriver

from mqs_flight.flight.ports import Clock
from mqs_flight.hardware.transport import Link


class StockDriver:
    def __init__(self, uri: str, link: Link, cflib_driver: CRTPDriver, clock: Clock) -> None:
        self.uri, self.link, self.cflib_driver, self.clock = uri, link, cflib_driver, clock
        self.disconnected = threading.Event()
        self._thread: threading.Thread | None = None

    def start(self, previous: "StockDriver | None") -> None:
        """`previous` served the same drone; two at once would confuse safelink's counters."""
        self._thread = threading.Thread(target=self._run, args=(previous,), name=f"link {self.uri}", daemon=True)
        self._thread.start()

    def join(self, timeout: float | None) -> None:
        if self._thread:
            self._thread.join(timeout)

    def connect(self) -> None:
        """Open the driver. A subclass also joins it to the link."""
        # Its reports of errors are of no use: the driver carries on after them, and silence tells the same.
        self.cflib_driver.connect(self.uri, None, lambda _message: None)

    def _run(self, previous: "StockDriver | None") -> None:
        if previous:
            previous.join(None)
        try:
            self.connect()
        except Exception as error:  # cflib raises plain Exception
            self.link.error = f"{self.uri} cannot be opened: {error}"
            return
        self.disconnected.wait()
        self.cflib_driver.close()
