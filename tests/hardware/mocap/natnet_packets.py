"""NatNet packets of every version, written field by field. Nothing here is shared with the client's reader."""

import socket
import struct

VERSIONS = [(2, 5), (2, 6), (2, 7), (2, 8), (2, 9), (2, 10), (3, 0), (3, 1), (4, 0), (4, 1), (4, 2), (4, 3)]
TICKS_PER_S = 10_000_000
MEASURED, FILLED_IN = 2, 4


def message(kind, payload):
    return struct.pack("<HH", kind, len(payload)) + payload


def ints(*values):
    return struct.pack(f"<{len(values)}i", *values)


def floats(*values):
    return struct.pack(f"<{len(values)}f", *values)


def text(*words):
    return b"".join(word.encode() + b"\0" for word in words)


def server_info(version, data_port=0, group=None):
    payload = struct.pack("<256s4B4B", b"Motive\0junk", 3, 1, 0, 0, *version, 0, 0)
    if version >= (3, 0):
        payload += struct.pack("<QH?", TICKS_PER_S, data_port, bool(group)) + socket.inet_aton(group or "0.0.0.0")
    return message(1, payload)


def _body_definition(version, ident, name):
    data = text(name) + ints(ident, -1) + floats(0.1, 0.2, 0.3)
    if version >= (4, 2):
        data += floats(0, 0, 0, 1)
    if version >= (3, 0):
        data += ints(2) + floats(1, 2, 3, 4, 5, 6) + ints(0, 0)
    return data + text("Marker 1", "Marker 2") * (version >= (4, 0))


def definitions(version, names):
    """`names` by id. They come last, so that the reader must find its way past one entry of every other kind."""
    entries = [
        (0, text("all") + ints(2) + text("a", "b")),
        (2, text("Skeleton") + ints(9, 1) + _body_definition(version, 1, "Hip")),
    ]
    if version >= (3, 0):
        entries.append((3, ints(1) + text("serial") + floats(*range(2 + 3 + 144 + 12)) + ints(1, 0, 1) + text("Fx")))
        entries.append((4, ints(2) + text("device", "serial") + ints(1, 0, 2) + text("one", "two")))
    if version >= (4, 0):
        entries.append((5, text("Camera") + floats(*range(7))))
    if version >= (4, 1):
        entries.append((6, text("Asset") + ints(1, 7, 0, 0)))
    entries += [(1, _body_definition(version, ident, name)) for ident, name in names.items()]
    sized = version >= (4, 1)
    return message(5, ints(len(entries)) + b"".join(ints(kind, *[len(data)] * sized) + data for kind, data in entries))


def _body(version, ident, pose, tracked):
    data = ints(ident) + floats(*pose)
    if version < (3, 0):
        data += ints(2) + floats(1, 2, 3, 4, 5, 6) + ints(1, 2) + floats(0.01, 0.01)
    return data + floats(0.0002) + struct.pack("<H", tracked) * (version >= (2, 6))


def _marker(version, ident, point, flags):
    data = ints(ident) + floats(*point, 0.01)
    return data + struct.pack("<H", flags) * (version >= (2, 6)) + floats(0.0001) * (version >= (3, 0))


def frame(version, number, bodies, labelled=(), others=(), stamp_s=1.0, latency_s=0.004, flags=0, later=()):
    """`bodies` is (id, pose, tracked) and `labelled` (point, flags). `later` is sections of a future version."""
    channels = ints(1, 2) + ints(1) + floats(0.5) + ints(2) + floats(0.5, 0.6)
    sections = [
        [text("all") + ints(2) + floats(7, 7, 7, 8, 8, 8)],
        [floats(*point) for point in others],
        [_body(version, *body) for body in bodies],
        [ints(9, 1) + _body(version, 1, (6, 6, 6, 0, 0, 0, 1), True)],
        *[[ints(7, 0, 0)]] * (version >= (4, 1)),
        [_marker(version, 50000 + index, *marker) for index, marker in enumerate(labelled)],
        *[[channels]] * ((version >= (2, 9)) + (version >= (3, 0))),
        *later,
    ]
    data = ints(number)
    for items in sections:
        data += ints(len(items), *[sum(map(len, items))] * (version >= (4, 1))) + b"".join(items)
    data += floats(stamp_s) * (version < (3, 0)) + ints(0, 0)
    if version >= (2, 6):
        data += struct.pack("<d" if version >= (2, 7) else "<f", stamp_s)
    if version >= (3, 0):
        data += struct.pack("<3Q", *(round((stamp_s + share * latency_s) * TICKS_PER_S) for share in (0, 0.8, 1)))
    data += ints(11, 12) * (version >= (4, 1)) + struct.pack("<H", flags) * (version >= (2, 6))
    return message(7, data + ints(0))
