"""A way out for a body that stands on a map's unknown cells, or a little inside one of its obstacles."""

from dataclasses import replace

import numpy as np
import shapely

from polytope_dcbf_planner.common.arrays import Floats, Pose
from polytope_dcbf_planner.geometry.decomposition import convex_parts
from polytope_dcbf_planner.geometry.shapes import heights_of, joined, outlines, pack, placed, selected
from polytope_dcbf_planner.vehicle.robot import Robot
from polytope_dcbf_planner.world.world import World

_ZONE_RADII = 2  # of the body, and as many of its tightest turn: the surroundings that it needs to drive out
_HAIR = 0.002  # wheelbases of clearance that the body is left with
_SHORTEST_EDGE = 10  # an edge shorter than a hair over this has no direction to trust
_ROUNDING = 1e-9  # of the body's reach; so that no sliver is cut from an obstacle
_LEAST_AREA = 1e-14  # m^2; a smaller triangle is only rounding
_ARC_SIDES = 8  # for each quarter of the polygon that is drawn round a circle


def released(world: World, robot: Robot, pose: Pose, deepest: float, room: float) -> World | None:
    """Return the world with just enough cut away that the body is free; None if it is in deeper than `deepest`.

    Unknown cells go to `room` round the body. An obstacle's face is set back to the body's deepest point, so the
    car can slide along it or leave it, but go no deeper.
    """
    body = shapely.Polygon(placed(np.array(robot.footprint), pose))
    zone = body.buffer(_ZONE_RADII * robot.reach + _ZONE_RADII / robot.max_curvature).envelope
    leaves = world.obstacles.boxes[len(world.obstacles.boxes) // 2 :][: len(world.obstacles.radii)]
    near = (leaves[:, :2] < zone.bounds[2:]).all(axis=1) & (leaves[:, 2:] > zone.bounds[:2]).all(axis=1)
    near &= np.isinf(heights_of(world.obstacles)[:, 1])  # a prism over the body's nose is no overlap
    nearby = selected(world.obstacles, np.flatnonzero(near))
    shapes = np.array(
        [_outline(points, radius) for points, radius in zip(outlines(nearby), nearby.radii, strict=True)], object
    )
    solid, cuts = shapely.union_all(shapes), []
    if world.occupied is not None and world.extent is not None:
        solid = shapely.union_all(
            [*shapely.polygons(world.occupied(zone.bounds)), solid - shapely.Polygon(world.extent)]
        )
        cuts.append(body.buffer(room, join_style="mitre") - solid.buffer(_ROUNDING * robot.reach, join_style="mitre"))
    half_side = zone.length / 8
    hair = _HAIR * robot.wheelbase
    for overlap in shapely.get_parts(body.buffer(hair / 2, join_style="mitre") & solid):
        if overlap.area > 0:
            if (strip := _set_back(overlap, body, deepest, hair, half_side)) is None:
                return None
            cuts.append(strip)
    cut = shapely.union_all(cuts)
    touched = shapely.intersects(shapes, cut)
    parts = [part for shape in shapes[touched] for part in _convex(shape - cut)]
    near[np.flatnonzero(near)[~touched]] = False
    return replace(world, obstacles=joined(selected(world.obstacles, np.flatnonzero(~near)), pack(parts)))


def _set_back(
    overlap: shapely.Geometry, body: shapely.Polygon, deepest: float, hair: float, far: float
) -> shapely.Geometry | None:
    """Return the thinnest strip that holds an overlap, and has the whole body on one side of its far edge."""
    points, corners = shapely.get_coordinates(overlap.convex_hull), shapely.get_coordinates(body.convex_hull)
    edges = np.vstack([np.diff(points, axis=0), np.diff(corners, axis=0)])
    edges = edges[np.hypot(*edges.T) > hair / _SHORTEST_EDGE]
    normals = edges[:, ::-1] * (1, -1) / np.hypot(*edges.T)[:, None]
    normals = np.vstack([normals, -normals])
    fronts, backs = (points @ normals.T).max(axis=0), (corners @ normals.T).min(axis=0)
    best = np.argmin(fronts - backs)
    if fronts[best] - backs[best] > deepest + hair:
        return None
    normal, along = normals[best], normals[best][::-1] * (1, -1)
    middle = (points @ along).mean()
    levels = (
        (backs[best] - hair, -far),
        (backs[best] - hair, far),
        (fronts[best] + hair, far),
        (fronts[best] + hair, -far),
    )
    return shapely.Polygon([level * normal + (middle + side) * along for level, side in levels])


def _outline(points: Floats, radius: float) -> shapely.Geometry:
    if not radius:
        return shapely.Polygon(points)
    return shapely.Point(points[0]).buffer(radius / np.cos(np.pi / (4 * _ARC_SIDES)), quad_segs=_ARC_SIDES)


def _convex(shape: shapely.Geometry) -> list[Floats]:
    triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(shapely.get_parts(shape)))
    return [part for each in triangles if each.area > _LEAST_AREA for part in convex_parts(each.exterior.coords)]
