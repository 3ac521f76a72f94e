"""A whole Crazyflie as the radio sees it: a radio chip that answers, and a flight controller that it powers."""

import math
import struct
from collections import deque
from collections.abc import Callable, Collection

from mqs_flight.sim.firmware.crtp import MAX_DATA_BYTES, FirmwareAssertError
from mqs_flight.sim.firmware.decks import Decks
from mqs_flight.sim.firmware.flight_controller import FlightController, Hardware
from mqs_flight.sim.firmware.release import Release
from mqs_flight.sim.physics.vehicles import Vehicles

NULL_PACKET = b"\xff"
BOOT_S = 1.5  # an assumption: self-test and gyro calibration
POWER_PREFIX = 0xFE
ALL_OFF, CONTROLLER_OFF, CONTROLLER_ON, BATTERY, RESET, PREPARE_RESET = 0x01, 0x02, 0x03, 0x04, 0xF0, 0xFF


def is_for_radio(packet: bytes) -> bool:
    """Port 15, channel 3: a poll, or a command to the radio chip."""
    return packet[0] & 0xF3 == 0xF3


class Board:
    def __init__(
        self,
        vehicles: Vehicles,
        index: int,
        release: Release,
        address_byte: int,
        clock: Callable[[], float],
        *,
        uptime_s: float = 0.0,
        decks: Collection[str] = (),
    ) -> None:
        """It has been on for `uptime_s`, on the lab's `clock`, and has become ready to fly if it arms itself."""
        self.address_byte = address_byte
        self.reachable = True  # whether the radio chip hears and acknowledges
        self.boots = 0
        self.remarks: deque[str] = deque(maxlen=20)  # for a person: failed asserts, and what the mock leaves out
        self.controller: FlightController | None = None  # None while it is off or booting
        self.decks = Decks(decks)
        self._hardware = Hardware(vehicles, index, release, address_byte, self._remark_once, self.decks)
        self._clock = clock
        self._remarked: set[str] = set()
        self._radio_replies: deque[bytes] = deque(maxlen=1)
        self._jammed = self._radio_off = self._reset_prepared = False
        self._booted_s = self._ready_s = clock()
        controller = self._boot(clock())
        controller.settle()
        self._booted_s -= uptime_s
        controller.now_ms += round(1000 * uptime_s)

    @property
    def flying(self) -> bool:
        return self.controller is not None and self.controller.supervisor.flying

    @property
    def started_trajectory(self) -> bool:
        return self.controller is not None and self.controller.high_level.started_trajectory

    @property
    def has_reply(self) -> bool:
        return bool(self._radio_replies or (self.controller and self.controller.downlink.packets))

    def receive(self, packet: bytes, broadcast: bool = False) -> None:
        """Take a header byte and up to 30 bytes of data. While the flight controller is off, the packet is lost."""
        if not self.reachable or not 0 < len(packet) <= 1 + MAX_DATA_BYTES:
            return
        if len(packet) > 2 and packet[1] == POWER_PREFIX and is_for_radio(packet):
            self._power_command(packet[2], packet[3:])
        elif self.controller:
            try:
                self.controller.receive(bytes(packet), broadcast)
            except FirmwareAssertError as failure:
                self.remarks.append(f"the firmware failed an assert and reboots: {failure}")
                self._switch_controller(on_after_s=BOOT_S)

    def next_reply(self) -> bytes | None:
        """One packet for the ground, with its header."""
        if self._radio_replies:
            return self._radio_replies.popleft()
        controller = self.controller
        return controller.downlink.packets.popleft() if controller and controller.downlink.packets else None

    def next_radio_reply(self) -> bytes | None:
        """The radio chip's own answer to a command, if one waits."""
        return self._radio_replies.popleft() if self._radio_replies else None

    def tick(self, now: float) -> None:
        """Call at 100 Hz."""
        if self.controller:
            self.controller.tick(now - self._booted_s)
        elif now >= self._ready_s:
            self._boot(now)

    def jam(self, jammed: bool) -> None:
        """Block the link both ways; the drone itself runs on."""
        self._jammed = jammed
        self.reachable = not (self._jammed or self._radio_off)

    def set_power(self, on: bool) -> None:
        """The battery's plug: both chips die, and boot again."""
        self._switch_controller(on_after_s=BOOT_S if on else math.inf)
        self._radio_off, self.reachable, self._reset_prepared = True, False, False

    def wants_own_position(self) -> bool:
        """Whether its decks should supply a pose: a client that sends poses takes over from them."""
        controller = self.controller
        return bool(
            controller and not controller.localization.heard and self.decks.give_positions(controller.parameters)
        )

    def forget_client_poses(self) -> None:
        if self.controller:
            self.controller.localization.heard = False

    def _boot(self, now: float) -> FlightController:
        self._booted_s, self._radio_off = now, False
        self.jam(self._jammed)
        self.boots += 1
        self._hardware.vehicles.reboot(self._hardware.index)
        self.controller = FlightController(self._hardware, lambda: self._clock() - self._booted_s)
        return self.controller

    def _switch_controller(self, on_after_s: float) -> None:
        self._hardware.vehicles.reboot(self._hardware.index)
        self.controller, self._ready_s = None, self._clock() + on_after_s

    def _power_command(self, command: int, argument: bytes) -> None:
        answer = bytes((0xFF, POWER_PREFIX, command))
        if command == CONTROLLER_OFF:
            self._switch_controller(on_after_s=math.inf)
        elif command == CONTROLLER_ON and self._ready_s == math.inf:
            self._switch_controller(on_after_s=BOOT_S)
        elif command == ALL_OFF:
            self.set_power(False)
        elif command == BATTERY:
            volts = self._hardware.vehicles.battery_volts[self._hardware.index]
            self._radio_replies.append(answer + struct.pack("<f", volts))
        elif command == PREPARE_RESET:
            self._reset_prepared = True
            self._radio_replies.append(answer + bytes((self.address_byte,)) * 6)
        elif command == RESET and self._reset_prepared and len(argument) == 1:
            self.set_power(argument[0] != 0)  # 0 stays in the bootloader, on another address

    def _remark_once(self, text: str) -> None:
        if text not in self._remarked:
            self._remarked.add(text)
            self.remarks.append(text)
