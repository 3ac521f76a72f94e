"""The CRTP packets that the adapter must know by their bytes. cflib builds all the others."""

ROUTE_MASK = 0xF3  # of a header: port and channel, without the two bits that the radio uses


def route(port: int, channel: int) -> int:
    return port << 4 | channel


def packet(to: int, data: bytes) -> bytes:
    return bytes([to | 0x0C]) + data


PARAMETER_TABLE, PARAMETER_READ, PARAMETER_WRITE, PARAMETER_MISC = (route(2, channel) for channel in range(4))
MEMORY_INFO, MEMORY_READ, MEMORY_WRITE = (route(4, channel) for channel in range(3))
LOG_TABLE, LOG_CONTROL = route(5, 0), route(5, 1)
POSITION, LOCALISATION = route(6, 0), route(6, 1)
SETPOINT = route(7, 0)
HIGH_LEVEL = route(8, 0)
SUPERVISOR = route(9, 1)
PLATFORM, VERSION = route(13, 0), route(13, 1)
ECHO, SOURCE, SINK, RADIO_CHIP = (route(15, channel) for channel in range(4))

TABLE_ITEM, TABLE_INFO = 2, 3
_MEMORY_COUNT = 1
_LOG_RESET = 5

# Every protocol version takes these three on these ports, so they need no connection and suit a broadcast.
EMERGENCY_STOP = packet(LOCALISATION, b"\x03")
KEEP_ALIVE = packet(LOCALISATION, b"\x04")
DISARM = packet(PLATFORM, b"\x01\x00")

PING = packet(ECHO, b"\x01")
LOAD = packet(SINK, bytes(29))  # as long as a full-state setpoint; the drone throws it away
FIRMWARE_VERSION = packet(VERSION, b"\x01")
DEVICE_NAME = packet(VERSION, b"\x02")
CONTROLLER_OFF = packet(RADIO_CHIP, b"\xfe\x02")
CONTROLLER_ON = packet(RADIO_CHIP, b"\xfe\x03")

# How many data bytes a reply repeats from its request: by route, and by (route, first data byte) where that matters.
_REPEATED = {
    PARAMETER_TABLE: 1,
    PARAMETER_READ: 2,
    PARAMETER_WRITE: 2,
    MEMORY_INFO: 2,
    MEMORY_READ: 5,
    MEMORY_WRITE: 5,
    LOG_TABLE: 1,
    LOG_CONTROL: 2,
    HIGH_LEVEL: 1,
    SUPERVISOR: 1,
    PLATFORM: 1,
    VERSION: 1,
    SOURCE: 0,
}
_REPEATED_BY_COMMAND = {
    (PARAMETER_TABLE, TABLE_ITEM): 3,
    (LOG_TABLE, TABLE_ITEM): 3,
    (MEMORY_INFO, _MEMORY_COUNT): 1,
    (LOG_CONTROL, _LOG_RESET): 1,
}


def reply_key(raw: bytes) -> tuple[int, bytes] | None:
    """What a request and its reply have in common; None for a packet that is neither."""
    where = raw[0] & ROUTE_MASK
    if where not in _REPEATED:
        return None
    command = raw[1] if len(raw) > 1 else -1
    if where == SUPERVISOR:
        return where, bytes([command & 0x7F])  # the reply sets the top bit
    return where, raw[1 : 1 + _REPEATED_BY_COMMAND.get((where, command), _REPEATED[where])]
