"""The busiest messages, read from and written as their bytes. rclpy's objects would cost more than a whole tick."""

import struct
from collections.abc import Iterable
from typing import Any

import numpy as np
from rclpy.serialization import deserialize_message, serialize_message

from polytope_dcbf_planner.autonomy.inputs import Odometry, StampedScan
from polytope_dcbf_planner.autonomy.transforms import Link, Transform
from polytope_dcbf_planner.common.arrays import IDENTITY
from polytope_dcbf_planner.perception.scan import Scan

_CDR = b"\0\1\0\0"  # little-endian
FIRST_FIELD = len(_CDR)
_STAMP, COUNT = struct.Struct("<iI"), struct.Struct("<I")
# After its pose, odometry has a covariance of 288 bytes, the speed, 32 bytes of other rates, and the yaw rate.
_POSE, _ODOMETRY, _SCAN = struct.Struct("<7d"), struct.Struct("<7d288xd32xd"), struct.Struct("<7fI")
_LONGEST_SWEEP = 2.0  # s; no lidar turns so slowly, so a driver that says so has its time_increment wrong


def native(packed: bytes, kind: Any) -> bytes:
    """Return a message in the one encoding that is read here."""
    return packed if packed[:2] == _CDR[:2] else serialize_message(deserialize_message(packed, kind))


def odometry_in(packed: bytes) -> Odometry:
    stamp, frame, at = header_in(packed, FIRST_FIELD)
    base_frame, at = _frame(packed, at)
    *pose, speed, yaw_rate = _ODOMETRY.unpack_from(packed, for_doubles(at))
    return Odometry(stamp, frame, base_frame, Transform.of(None, *pose).pose, speed, yaw_rate)


def sweep_in(packed: bytes) -> StampedScan:
    stamp, frame, at = header_in(packed, FIRST_FIELD)
    first, _, spacing, interval, _, nearest, furthest, count = _SCAN.unpack_from(packed, at)
    with np.errstate(invalid="ignore"):  # a signalling NaN
        ranges = np.frombuffer(packed, "<f4", count, at + _SCAN.size).astype(float)
    duration = interval * (count - 1)  # negative from a driver that reverses its beams
    return StampedScan(
        frame,
        stamp,
        Scan(IDENTITY, first, spacing, ranges, nearest, furthest),
        duration if abs(duration) < _LONGEST_SWEEP else 0.0,
    )


def links_in(packed: bytes, fixed: bool) -> list[Link]:
    """Read a TFMessage."""
    links, at = [], FIRST_FIELD + COUNT.size
    for _ in range(COUNT.unpack_from(packed, FIRST_FIELD)[0]):
        stamp, parent, at = header_in(packed, at)
        child, at = _frame(packed, at)
        at = for_doubles(at)
        links.append(
            Link(parent, child, Transform.of(None if fixed else stamp or None, *_POSE.unpack_from(packed, at)))
        )
        at += _POSE.size
    return links


def diagnostic_bytes(nanoseconds: int, level: bytes, texts: Iterable[str], values: list[bytes]) -> bytes:
    """Write a DiagnosticArray of one status. `texts` are its name, message and hardware; `values`, `text_bytes`."""
    header = _CDR, _STAMP.pack(*divmod(nanoseconds, 10**9)), text_bytes(""), COUNT.pack(1), level.ljust(4, b"\0")
    return b"".join([*header, *map(text_bytes, texts), COUNT.pack(len(values) // 2), *values])


def text_bytes(text: str) -> bytes:
    encoded = text.encode(errors="replace").replace(b"\0", b" ")
    return COUNT.pack(len(encoded) + 1) + encoded + _CDR[:1] * (4 - len(encoded) % 4)


def header_in(packed: bytes, at: int) -> tuple[float, str, int]:
    seconds, nanoseconds = _STAMP.unpack_from(packed, at)
    return (seconds * 10**9 + nanoseconds) / 1e9, *_frame(packed, at + _STAMP.size)


def text_in(packed: bytes, at: int) -> tuple[str, int]:
    """Return a string, and where the next field of four bytes begins."""
    end = at + COUNT.size + COUNT.unpack_from(packed, at)[0]
    return packed[at + COUNT.size : end - 1].decode(errors="replace"), end + -end % 4


def for_doubles(at: int) -> int:
    return at + (FIRST_FIELD - at) % 8


def _frame(packed: bytes, at: int) -> tuple[str, int]:
    name, at = text_in(packed, at)
    return name.lstrip("/"), at
