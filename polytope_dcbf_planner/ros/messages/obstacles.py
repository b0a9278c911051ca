"""Between maps and the messages that carry obstacles: grids and markers."""

import math
from typing import Any

import numpy as np
from geometry_msgs.msg import Point as PointMessage
from nav_msgs.msg import OccupancyGrid
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from polytope_dcbf_planner.common.arrays import Floats
from polytope_dcbf_planner.common.limits import MAX_CELLS, MAX_COORDINATE, MAX_MAP_VERTICES
from polytope_dcbf_planner.geometry.motion import relative
from polytope_dcbf_planner.geometry.shapes import EVERY_HEIGHT, placed
from polytope_dcbf_planner.ros.messages.navigation import frame_of, frame_pose_of, pose_message
from polytope_dcbf_planner.ros.messages.wire_markers import FlatMarker
from polytope_dcbf_planner.world.maps import FREE, GridMap, PolygonMap, Prism

BOUNDS = "bounds"  # the namespace of a marker that the body must stay inside
PRISMS = "prisms"  # and of a LINE_STRIP that blocks only from its lowest point to its highest
_LINE_WIDTH = 20.0  # times the tolerance of circles, which follows the robot's size
_UPRIGHT = 1e-3  # the sine of half the tilt below which a marker's heights are trusted
_CYLINDER_TOLERANCE = 0.01  # radii by which the polygon round a cylinder may exceed it
_FEWEST_SIDES, _MOST_SIDES = 8, 512  # of the polygon round a circle


def grid_of(message: OccupancyGrid, free_up_to: int = FREE) -> GridMap:
    info, origin = message.info, frame_pose_of(message.info.origin)
    if not 0 < len(message.data) == info.width * info.height <= MAX_CELLS:
        raise ValueError(f"it has {len(message.data)} cells, and says {info.width} by {info.height}")
    if not (0 < info.resolution < math.inf and all(abs(value) <= MAX_COORDINATE for value in origin)):
        raise ValueError("its resolution or origin is not a usable number")
    cells = np.frombuffer(message.data, np.int8).reshape(info.height, info.width)
    return GridMap(cells, float(str(np.float32(info.resolution))), origin, free_up_to)  # 0.05, not 0.0500000007


def patch(message: OccupancyGrid, update: Any) -> None:
    """Write an OccupancyGridUpdate into the grid that it belongs to, or raise ValueError."""
    cells, x, y = grid_of(message).cells, update.x, update.y
    area = cells[y : y + update.height, x : x + update.width]
    if min(x, y) < 0 or area.shape != (update.height, update.width) or area.size != len(update.data):
        raise ValueError(f"a patch of {update.width} by {update.height} at {x}, {y} does not fit it")
    area[:] = np.frombuffer(update.data, np.int8).reshape(area.shape)


def grid_message(header: Header, grid: GridMap) -> OccupancyGrid:
    message = OccupancyGrid(header=header)
    message.info.height, message.info.width = grid.cells.shape
    message.info.resolution, message.info.origin = float(grid.resolution), pose_message(grid.origin)
    message.data.frombytes(np.where(grid.cells.view(np.uint8) <= grid.free_up_to, np.int8(FREE), grid.cells).tobytes())
    return message


def drawn_markers(message: MarkerArray) -> list[Marker]:
    return [each for each in message.markers if is_drawn(each)]


def is_drawn(marker: Marker | FlatMarker) -> bool:
    """Whether a marker stands for an obstacle."""
    return bool(marker.action == Marker.ADD and marker.type != Marker.TEXT_VIEW_FACING)


def polygons_of(markers: list[Marker]) -> PolygonMap:
    if len({frame_of(marker.header) for marker in markers}) > 1:
        raise ValueError("its markers are in several frames; use one")
    if sum(len(marker.points) for marker in markers) > 2 * MAX_MAP_VERTICES:
        raise ValueError(f"it has over {2 * MAX_MAP_VERTICES} points; send a grid instead")
    solids = [solid for marker in markers if marker.ns != BOUNDS and len((solid := _prism_of(marker)).polygon)]
    rings, prisms = (
        [ring for ring, z in solids if z == EVERY_HEIGHT],
        [each for each in solids if each.z != EVERY_HEIGHT],
    )
    edges = [_ring_of(marker) for marker in markers if marker.ns == BOUNDS]
    if not edges:
        return PolygonMap(rings, prisms=prisms)
    if len(edges) > 1 or len(edges[0]) not in (4, 5):
        raise ValueError(f"the namespace {BOUNDS!r} must hold one rectangle")
    first, second, third = edges[0][:3].tolist()
    frame = (first[0], first[1], math.atan2(second[1] - first[1], second[0] - first[0]))
    x, y, _ = relative((third[0], third[1], 0.0), frame)
    return PolygonMap(rings, bounds=(0.0, min(y, 0.0), x, max(y, 0.0)), bounds_frame=frame, prisms=prisms)


def polygons_message(header: Header, polygons: PolygonMap, tolerance: float) -> MarkerArray:
    """Return closed outlines. A circle becomes a polygon that covers it, and stands out by at most `tolerance`."""
    rings = [*polygons.polygons, *(_ring_around(x, y, r, tolerance) for x, y, r in polygons.circles.tolist())]
    named = [("obstacles", np.asarray(ring, float), [0.0]) for ring in rings]
    named += [(PRISMS, np.asarray(ring, float), list(z)) for ring, z in polygons.prisms]
    if (edge := polygons.extent((0.0, 0.0))) is not None:
        named.append((BOUNDS, edge, [0.0]))
    markers = [Marker(header=header, action=Marker.DELETEALL)]
    for number, (namespace, ring, levels) in enumerate(named, start=1):
        marker = Marker(header=header, ns=namespace, id=number, type=Marker.LINE_STRIP)
        marker.points = [
            PointMessage(x=x, y=y, z=float(z)) for z in levels for x, y in [*ring.tolist(), ring[0].tolist()]
        ]
        marker.scale.x, marker.color = _LINE_WIDTH * tolerance, ColorRGBA(r=0.25, g=0.27, b=0.3, a=1.0)
        markers.append(marker)
    return MarkerArray(markers=markers)


def rectangle_of(length: float, width: float) -> Floats:
    x, y = length / 2, width / 2
    return np.array([(-x, -y), (x, -y), (x, y), (-x, y)])


def _prism_of(marker: Marker) -> Prism:
    """A marker that is not upright blocks at every height."""
    levels = (
        [point.z for point in marker.points]
        if marker.type == Marker.LINE_STRIP
        else [-marker.scale.z / 2, marker.scale.z / 2]
    )
    low, high = (marker.pose.position.z + level for level in (min(levels, default=0.0), max(levels, default=0.0)))
    known = low < high and (marker.type != Marker.LINE_STRIP or marker.ns == PRISMS) and _is_upright(marker)
    return Prism(_ring_of(marker), (low, high) if known else EVERY_HEIGHT)


def _is_upright(marker: Marker) -> bool:
    return math.hypot(marker.pose.orientation.x, marker.pose.orientation.y) < _UPRIGHT


def _ring_of(marker: Marker) -> Floats:
    name, pose, size = f"marker {marker.ns!r} {marker.id}", frame_pose_of(marker.pose), marker.scale
    if marker.type not in (Marker.LINE_STRIP, Marker.CUBE, Marker.CYLINDER):
        raise ValueError(f"{name} is of type {marker.type}; send a closed LINE_STRIP, a CUBE or a CYLINDER")
    points = np.array([(point.x, point.y, point.z) for point in marker.points]).reshape(-1, 3)
    numbers = [*points[:, : 2 + (marker.ns == PRISMS)].ravel(), *pose]
    if marker.type != Marker.LINE_STRIP:
        numbers = [size.x, size.y, size.z, marker.pose.position.z, *pose]
    if not (np.abs(numbers) <= MAX_COORDINATE).all():
        raise ValueError(f"{name} has a coordinate that is not a usable number")
    if marker.type == Marker.LINE_STRIP:
        floor = points[points[:, 2] == points[:, 2].min(initial=math.inf)] if marker.ns == PRISMS else points
        if (
            len(points) > 2
            and marker.ns == PRISMS
            and len(np.unique(floor[:, :2], axis=0)) < len(np.unique(points[:, :2], axis=0))
        ):
            raise ValueError(f"{name} slopes; draw the whole outline at its lowest z, and again at its highest")
        return placed(floor[:, :2], pose)
    unit = _ring_around(0.0, 0.0, 1.0, _CYLINDER_TOLERANCE)
    if not _is_upright(marker):
        return placed(unit * math.hypot(size.x, size.y, size.z) / 2, (pose[0], pose[1], 0.0))
    ring = rectangle_of(size.x, size.y) if marker.type == Marker.CUBE else unit * (size.x / 2, size.y / 2)
    return placed(ring, pose)


def _ring_around(x: float, y: float, radius: float, tolerance: float) -> Floats:
    sides = min(max(math.ceil(math.pi / math.acos(radius / (radius + tolerance))), _FEWEST_SIDES), _MOST_SIDES)
    angles = np.arange(sides) * math.tau / sides
    return np.column_stack([np.cos(angles), np.sin(angles)]) * radius / math.cos(math.pi / sides) + (x, y)
