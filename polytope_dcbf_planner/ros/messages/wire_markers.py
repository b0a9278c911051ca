"""A tracker's MarkerArray, read from its bytes. rclpy builds a dozen objects for each marker, which takes too long."""

import struct
from typing import NamedTuple

from rclpy.serialization import deserialize_message
from visualization_msgs.msg import Marker, MarkerArray

from polytope_dcbf_planner.autonomy.transforms import Transform
from polytope_dcbf_planner.common.arrays import Pose
from polytope_dcbf_planner.ros.messages.navigation import frame_of, frame_pose_of, seconds_of
from polytope_dcbf_planner.ros.messages.wire import COUNT, FIRST_FIELD, for_doubles, header_in, text_in

_FIELDS = (
    "header ns id type action pose scale color lifetime frame_locked points colors "
    "texture_resource texture uv_coordinates text mesh_resource mesh_file mesh_use_embedded_materials"
)  # since Humble
KNOWS_THE_LAYOUT = " ".join(Marker.get_fields_and_field_types()) == _FIELDS

# The id, type and action. Then the pose, the scale, 36 bytes that do not matter here, and the number of points.
_KIND, _SHAPE, _POINT = struct.Struct("<3i"), struct.Struct("<9d36xI"), struct.Struct("<2d8x")
# The strings and sequences after the points: the bytes that come before each, and the size of one of its items.
_REST = (0, 16), (0, 1), (8, 1), (0, 1), (0, 1), (0, 8), (0, 1), (0, 1), (0, 1), (0, 1)
# Their lengths if all are empty, as they mostly are. An empty string has its final zero.
_BARE_REST, _BARE_LENGTHS = struct.Struct("<II12xI4xI4xIII4xI4xI4xI"), (0, 1, 1, 1, 0, 0, 1, 1, 1, 0)


class FlatMarker(NamedTuple):
    """What a marker says of the plane."""

    stamp: float
    frame: str
    ns: str
    id: int
    type: int
    action: int
    pose: Pose
    scale: tuple[float, float]
    points: list[tuple[float, float]]


def markers_in(packed: bytes) -> list[FlatMarker]:
    """Raise struct.error if the message is cut short."""
    if not KNOWS_THE_LAYOUT:
        return [_flattened(each) for each in deserialize_message(packed, MarkerArray).markers]
    markers, at = [], FIRST_FIELD + COUNT.size
    for _ in range(COUNT.unpack_from(packed, FIRST_FIELD)[0]):
        stamp, frame, at = header_in(packed, at)
        namespace, at = text_in(packed, at)
        number, kind, action = _KIND.unpack_from(packed, at)
        at = for_doubles(at + _KIND.size)
        x, y, _, qx, qy, qz, qw, length, width, count = _SHAPE.unpack_from(packed, at)
        pose = Transform.of(None, x, y, 0.0, qx, qy, qz, qw).pose if qx or qy or qz or qw else (x, y, 0.0)
        at = for_doubles(at + _SHAPE.size) if count else at + _SHAPE.size
        points = list(_POINT.iter_unpack(packed[at : at + count * _POINT.size])) if count else []
        at += count * _POINT.size
        at = at + _BARE_REST.size if _BARE_REST.unpack_from(packed, at) == _BARE_LENGTHS else _past_rest(packed, at)
        at += 4 - at % 4  # a last flag
        markers.append(FlatMarker(stamp, frame, namespace, number, kind, action, pose, (length, width), points))
    return markers


def _past_rest(packed: bytes, at: int) -> int:
    for before, size in _REST:
        at += before + -at % 4
        at += COUNT.size + size * COUNT.unpack_from(packed, at)[0]
    return at


def _flattened(marker: Marker) -> FlatMarker:
    header, points = marker.header, [(point.x, point.y) for point in marker.points]
    names = frame_of(header), marker.ns, marker.id, marker.type, marker.action
    return FlatMarker(
        seconds_of(header.stamp), *names, frame_pose_of(marker.pose), (marker.scale.x, marker.scale.y), points
    )
