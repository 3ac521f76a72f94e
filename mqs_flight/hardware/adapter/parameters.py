"""Reading and writing parameters through cflib's `Param`, with every write confirmed and read back."""

import difflib
import math
import struct
from collections.abc import Mapping

from cflib.crazyflie.param import MISC_VALUE_UPDATED, ParamTocElement
from cflib.crtp.crtpstack import CRTPPacket, CRTPPort

from mqs_flight.hardware.adapter import crtp
from mqs_flight.hardware.adapter.session import Session, Task, TaskError

_TRIGGERS = ("kalman.resetEstimation",)  # the firmware sets these back at once, so the echo is all the proof there is


class Parameters:
    """Stands in for cflib's parameter thread, whose queue stalls for good after one lost reply."""

    def __init__(self, session: Session) -> None:
        self._session, self._param = session, session.cf.param
        self.values: dict[str, float] = {}
        self._param.param_updater = self
        self._param.add_update_callback(cb=self._note)
        session.cf.add_port_callback(CRTPPort.PARAM, self._receive)

    def request_param_update(self, ident: int) -> None:
        self._session.cf.send_packet(CRTPPacket(crtp.PARAMETER_READ, struct.pack("<H", ident)))

    def request_param_setvalue(self, pk: CRTPPacket) -> None:
        self._session.cf.send_packet(pk)

    def write(self, values: Mapping[str, float]) -> Task[None]:
        """Nothing is written unless every name and value is fit. A trigger goes last, as it acts on the others."""
        wanted = {name: self._as_stored(name, value) for name, value in values.items()}
        session, param = self._session, self._param
        lasting = {name: value for name, value in wanted.items() if name not in _TRIGGERS}
        yield from self._set(lasting)
        for exchange in [session.send(param.request_param_update, name) for name in lasting]:
            yield from session.reply_to(exchange)
        for name in lasting:
            if self.values[name] != wanted[name]:
                raise TaskError(f"parameter {name} was set to {wanted[name]:g} but reads {self.values[name]:g}")
        yield from self._set({name: value for name, value in wanted.items() if name in _TRIGGERS})

    def _set(self, values: Mapping[str, float]) -> Task[None]:
        for exchange in [self._session.send(self._param.set_value, name, value) for name, value in values.items()]:
            yield from self._session.reply_to(exchange)

    def _as_stored(self, name: str, value: float) -> float:
        group, _, member = name.partition(".")
        element = self._param.toc.get_element(group, member)
        if element is None:
            nearest = difflib.get_close_matches(name, self.values, n=1, cutoff=0.8)
            raise TaskError(f"the firmware has no parameter {name}" + (f" (nearest: {nearest[0]})" if nearest else ""))
        if element.access == ParamTocElement.RO_ACCESS:
            raise TaskError(f"parameter {name} is read-only")
        unfit = TaskError(f"parameter {name}, of type {element.ctype}, cannot hold {value:g}")
        whole = "int" in element.ctype
        if not math.isfinite(value) or (whole and value != int(value)):
            raise unfit
        try:
            return struct.unpack(element.pytype, struct.pack(element.pytype, int(value) if whole else value))[0]
        except (struct.error, OverflowError):
            raise unfit from None

    def _receive(self, pk: CRTPPacket) -> None:
        route = pk.header & crtp.ROUTE_MASK
        if route == crtp.PARAMETER_READ:  # id, status, value
            self._param._param_updated(CRTPPacket(route, pk.data[:2] + pk.data[3:]))
        elif route == crtp.PARAMETER_WRITE or (route == crtp.PARAMETER_MISC and pk.data[0] == MISC_VALUE_UPDATED):
            self._param._param_updated(pk)

    def _note(self, name: str, text: str) -> None:
        self.values[name] = float(text)
