"""One of cflib's drivers, opened and closed in a thread of its own, since either can block for ever."""

import threading

from cflib.crtp.crtpdriver import CRTPDriver

from mqs_flight.flight.ports import Clock
from mqs_flight.hardware.transport import Line


class StockLink:
    def __init__(self, uri: str, line: Line, driver: CRTPDriver, clock: Clock) -> None:
        self.uri, self.line, self.driver, self.clock = uri, line, driver, clock
        self.hung_up = threading.Event()
        self._keeper: threading.Thread | None = None

    def start(self, previous: "StockLink | None") -> None:
        """`previous` served the same drone; two at once would confuse safelink's counters."""
        self._keeper = threading.Thread(target=self._keep, args=(previous,), name=f"link {self.uri}", daemon=True)
        self._keeper.start()

    def join(self, timeout: float | None) -> None:
        if self._keeper:
            self._keeper.join(timeout)

    def connect(self) -> None:
        """Open the driver. A subclass also joins it to the line."""
        # Its reports of errors are of no use: the driver carries on after them, and silence tells the same.
        self.driver.connect(self.uri, None, lambda _message: None)

    def _keep(self, previous: "StockLink | None") -> None:
        if previous:
            previous.join(None)
        try:
            self.connect()
        except Exception as error:  # cflib raises plain Exception
            self.line.error = f"{self.uri} cannot be opened: {error}"
            return
        self.hung_up.wait()
        self.driver.close()
