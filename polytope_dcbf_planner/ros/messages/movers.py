"""Between movers and the messages that trackers send: markers, and costmap_converter's obstacles."""

import math
import struct
from collections.abc import Sequence
from typing import Any

import numpy as np
from geometry_msgs.msg import Point
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from polytope_dcbf_planner.autonomy.inputs import Tracked
from polytope_dcbf_planner.common.arrays import YAW
from polytope_dcbf_planner.common.limits import MAX_MOVERS
from polytope_dcbf_planner.geometry.shapes import placed
from polytope_dcbf_planner.ros.messages.navigation import frame_of, pose_message, seconds_of
from polytope_dcbf_planner.ros.messages.obstacles import is_drawn, rectangle_of
from polytope_dcbf_planner.ros.messages.wire_markers import FlatMarker, markers_in
from polytope_dcbf_planner.viz.style import LAYERS
from polytope_dcbf_planner.world.movers import Mover

VELOCITY = "velocity"  # the namespace of arrows that each give the velocity of the marker with their id
_DISCS = Marker.CYLINDER, Marker.SPHERE
_SHAPES = *_DISCS, Marker.CUBE, Marker.LINE_STRIP
_THINNEST = 0.01  # m, of a line
_SHAFT, _HEAD = 0.03, 0.08  # m, the widths of a velocity's arrow


def tracked_in(packed: bytes) -> Tracked | str:
    """Return the movers in a MarkerArray, or what is wrong with the message."""
    try:
        markers = markers_in(packed)
    except struct.error:
        return "it is cut short"
    drawn = [each for each in markers if is_drawn(each)]
    shapes = [each for each in drawn if each.type != Marker.ARROW]
    arrows = {each.id: each for each in drawn if each.type == Marker.ARROW and each.ns == VELOCITY}
    if len({each.frame for each in (*shapes, *arrows.values())}) > 1:
        return "its markers are in several frames; use one"
    if len(shapes) > MAX_MOVERS:
        return f"it has over {MAX_MOVERS:,} markers"
    for each in shapes:
        if each.type not in _SHAPES:
            return f"marker {each.ns!r} {each.id} is of type {each.type}; send a CYLINDER, SPHERE, CUBE or LINE_STRIP"
    stamp, frame = (shapes or markers)[0][:2] if markers else (0.0, "")
    shapes = [each for each in shapes if each.points or each.type != Marker.LINE_STRIP]
    movers = [_mover_of(each, arrows.get(each.id)) for each in shapes]
    return Tracked(frame, stamp, movers, [(each.ns, each.id) for each in shapes])


def tracked_of_obstacles(message: Any) -> Tracked | str:
    """Read an ObstacleArrayMsg. As for TEB, one point is a disc and two are a line."""
    if len(message.obstacles) > MAX_MOVERS:
        return f"it has over {MAX_MOVERS:,} obstacles"
    movers = []
    for each in message.obstacles:
        if len(points := np.array([(point.x, point.y) for point in each.polygon.points])):
            centre, velocity = points.mean(axis=0), each.velocities.twist.linear
            polygon = points - centre if len(points) > 1 else None
            movers.append(Mover(centre.item(0), centre.item(1), velocity.x, velocity.y, each.radius, polygon))
    header = message.header if message.header.frame_id or not movers else message.obstacles[0].header
    return Tracked(frame_of(header), seconds_of(header.stamp), movers)


def movers_message(header: Header, movers: Sequence[Mover]) -> MarkerArray:
    red, green, blue = LAYERS["movers"].rgb
    common = {"header": header, "color": ColorRGBA(r=red, g=green, b=blue, a=1.0)}
    markers = [Marker(header=header, action=Marker.DELETEALL)]
    for number, mover in enumerate(movers, 1):
        shape = Marker(ns="movers", id=number, type=Marker.CYLINDER, **common)
        shape.pose = pose_message((mover.x, mover.y, mover.yaw))
        shape.scale.x = shape.scale.y = shape.scale.z = max(2.0 * mover.radius, _THINNEST)
        if mover.polygon is not None:
            shape.type, shape.points = (
                Marker.LINE_STRIP,
                [Point(x=x, y=y) for x, y in mover.polygon[[*range(len(mover.polygon)), 0]].tolist()],
            )
        arrow = Marker(ns=VELOCITY, id=number, type=Marker.ARROW, pose=pose_message((mover.x, mover.y, 0.0)), **common)
        arrow.points, arrow.scale.x, arrow.scale.y = [Point(), Point(x=mover.vx, y=mover.vy)], _SHAFT, _HEAD
        markers += [shape, arrow]
    return MarkerArray(markers=markers)


def _mover_of(marker: FlatMarker, arrow: FlatMarker | None) -> Mover:
    (x, y, yaw), (vx, vy) = marker.pose, _velocity_of(arrow) if arrow else (math.nan, math.nan)
    if marker.type in _DISCS:
        return Mover(x, y, vx, vy, max(marker.scale) / 2)
    if marker.type == Marker.CUBE:
        return Mover(x, y, vx, vy, 0.0, rectangle_of(*marker.scale), yaw, math.nan)
    points = np.array(marker.points)
    centre = (points.min(axis=0) + points.max(axis=0)) / 2  # many trackers move the points, and not the pose
    x, y = placed(centre, (x, y, yaw)).tolist()
    return Mover(x, y, vx, vy, marker.scale[0] / 2, points - centre, yaw, math.nan)


def _velocity_of(arrow: FlatMarker) -> tuple[float, float]:
    (from_x, from_y), (to_x, to_y) = arrow.points[:2] if len(arrow.points) > 1 else ((0.0, 0.0), (arrow.scale[0], 0.0))
    x, y, cos, sin = to_x - from_x, to_y - from_y, math.cos(arrow.pose[YAW]), math.sin(arrow.pose[YAW])
    return x * cos - y * sin, x * sin + y * cos
