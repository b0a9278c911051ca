"""Between maps and the messages that carry obstacles: grids, marker outlines, and the scan memory's cloud."""

import math

import numpy as np
from geometry_msgs.msg import Point as PointMessage
from nav_msgs.msg import OccupancyGrid
from sensor_msgs.msg import PointCloud2, PointField
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from polytope_dcbf_planner.arrays import Floats
from polytope_dcbf_planner.autonomy.inputs import Discs
from polytope_dcbf_planner.geometry.motion import relative
from polytope_dcbf_planner.geometry.shapes import placed
from polytope_dcbf_planner.limits import MAX_CELLS, MAX_COORDINATE, MAX_MAP_VERTICES
from polytope_dcbf_planner.ros.messages.navigation import frame_of, frame_pose_of, pose_message
from polytope_dcbf_planner.world.maps import FREE, GridMap, PolygonMap

BOUNDS = "bounds"  # the namespace of a marker that the body must stay inside

# RViz wants x, y and z as 32-bit floats, which are too coarse for survey coordinates.
_DISC = np.dtype([("x", "<f4"), ("y", "<f4"), ("z", "<f4"), ("radius", "<f4"), ("exact_x", "<f8"), ("exact_y", "<f8")])
_FIELD_TYPES = {4: PointField.FLOAT32, 8: PointField.FLOAT64}


def grid_of(message: OccupancyGrid, free_up_to: int = FREE) -> GridMap:
    info, origin = message.info, frame_pose_of(message.info.origin)
    if not 0 < len(message.data) == info.width * info.height <= MAX_CELLS:
        raise ValueError(f"it has {len(message.data)} cells, and says {info.width} by {info.height}")
    if not (0 < info.resolution < math.inf and all(abs(value) <= MAX_COORDINATE for value in origin)):
        raise ValueError("its resolution or origin is not a usable number")
    cells = np.frombuffer(message.data, np.int8).reshape(info.height, info.width)
    return GridMap(cells, float(str(np.float32(info.resolution))), origin, free_up_to)  # 0.05, not 0.0500000007


def grid_message(header: Header, grid: GridMap) -> OccupancyGrid:
    message = OccupancyGrid(header=header)
    message.info.height, message.info.width = grid.cells.shape
    message.info.resolution, message.info.origin = float(grid.resolution), pose_message(grid.origin)
    message.data.frombytes(np.where(grid.cells.view(np.uint8) <= grid.free_up_to, np.int8(FREE), grid.cells).tobytes())
    return message


def drawn_markers(message: MarkerArray) -> list[Marker]:
    """Return the markers that stand for obstacles."""
    return [each for each in message.markers if each.action == Marker.ADD and each.type != Marker.TEXT_VIEW_FACING]


def polygons_of(markers: list[Marker]) -> PolygonMap:
    if len({frame_of(marker.header) for marker in markers}) > 1:
        raise ValueError("its markers are in several frames; use one")
    if sum(len(marker.points) for marker in markers) > 2 * MAX_MAP_VERTICES:
        raise ValueError(f"it has over {2 * MAX_MAP_VERTICES} points; send a grid instead")
    rings = [ring for marker in markers if marker.ns != BOUNDS and len(ring := _ring_of(marker))]
    edges = [_ring_of(marker) for marker in markers if marker.ns == BOUNDS]
    if not edges:
        return PolygonMap(rings)
    if len(edges) > 1 or len(edges[0]) not in (4, 5):
        raise ValueError(f"the namespace {BOUNDS!r} must hold one rectangle")
    first, second, third = edges[0][:3].tolist()
    frame = (first[0], first[1], math.atan2(second[1] - first[1], second[0] - first[0]))
    x, y, _ = relative((third[0], third[1], 0.0), frame)
    return PolygonMap(rings, bounds=(0.0, min(y, 0.0), x, max(y, 0.0)), bounds_frame=frame)


def polygons_message(header: Header, polygons: PolygonMap, tolerance: float) -> MarkerArray:
    """Return closed outlines. A circle becomes a polygon that covers it, and stands out by at most `tolerance`."""
    rings = [*polygons.polygons, *(_ring_around(x, y, r, tolerance) for x, y, r in polygons.circles.tolist())]
    named = [("obstacles", np.asarray(ring, float)) for ring in rings]
    if (edge := polygons.extent((0.0, 0.0))) is not None:
        named.append((BOUNDS, edge))
    markers = [Marker(header=header, action=Marker.DELETEALL)]
    for number, (namespace, ring) in enumerate(named, start=1):
        marker = Marker(header=header, ns=namespace, id=number, type=Marker.LINE_STRIP)
        marker.points = [PointMessage(x=x, y=y) for x, y in [*ring.tolist(), ring[0].tolist()]]
        marker.scale.x, marker.color = 20.0 * tolerance, ColorRGBA(r=0.25, g=0.27, b=0.3, a=1.0)
        markers.append(marker)
    return MarkerArray(markers=markers)


def discs_message(header: Header, memory: Discs) -> PointCloud2:
    centres, radius = memory
    discs = np.zeros(len(centres), _DISC)
    discs["x"], discs["y"], discs["exact_x"], discs["exact_y"], discs["radius"] = *centres.T, *centres.T, radius
    cloud = PointCloud2(header=header, height=1, width=len(discs), point_step=_DISC.itemsize, row_step=discs.nbytes)
    cloud.fields = [
        PointField(name=name, offset=offset, datatype=_FIELD_TYPES[kind.itemsize], count=1)
        for name, (kind, offset, *_) in (_DISC.fields or {}).items()
    ]
    cloud.data.frombytes(discs.tobytes())
    return cloud


def discs_of(cloud: PointCloud2) -> Discs:
    discs = np.frombuffer(cloud.data, _DISC)
    return Discs(np.column_stack([discs["exact_x"], discs["exact_y"]]), float(discs["radius"].max(initial=0.0)))


def _ring_of(marker: Marker) -> Floats:
    name = f"marker {marker.ns!r} {marker.id}"
    if marker.type != Marker.LINE_STRIP:
        raise ValueError(f"{name} is of type {marker.type}; send each obstacle as a closed LINE_STRIP")
    points, pose = np.array([(point.x, point.y) for point in marker.points]).reshape(-1, 2), frame_pose_of(marker.pose)
    if not (np.abs([*points.ravel(), *pose]) <= MAX_COORDINATE).all():
        raise ValueError(f"{name} has a coordinate that is not a usable number")
    return placed(points, pose)


def _ring_around(x: float, y: float, radius: float, tolerance: float) -> Floats:
    sides = min(max(math.ceil(math.pi / math.acos(radius / (radius + tolerance))), 8), 512)
    angles = np.arange(sides) * math.tau / sides
    return np.column_stack([np.cos(angles), np.sin(angles)]) * radius / math.cos(math.pi / sides) + (x, y)
