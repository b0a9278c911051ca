"""The least clearance of a drive, from its rows and its map with Shapely. It shares no code with the safety check."""

from dataclasses import replace

import numpy as np
import shapely

from polytope_dcbf_planner.common.arrays import Floats
from polytope_dcbf_planner.sim.run import Run
from polytope_dcbf_planner.vehicle.chassis import Part
from polytope_dcbf_planner.world.maps import GridMap, Map, Point

_PRECISION = 0.1  # the true clearance is proved to be within this share of the one reported
_HALVINGS = 14  # of the time between two rows


def least_clearance(run: Run) -> float:
    """Return the least gap at any moment, up to the body's reach; 0 if the body touched, or may have."""
    return min(_least_clearance(run, part) for part in run.scenario.robot.prisms)


def _least_clearance(run: Run, part: Part) -> float:
    scenario, rows = run.scenario, np.array(run.rows, float)
    along_arcs = scenario.robot.is_bicycle and not scenario.plant.euler
    robot, durations = scenario.robot, np.append(np.diff(rows[:, 0]), 0.0)
    fastest = np.maximum(np.abs(rows[:, 4]), np.abs(rows[:, 4] + rows[:, 6] * durations))
    curvatures, changes = np.tan(rows[:, 5]) / robot.wheelbase, np.diff(rows[:, 1:4], axis=0, append=rows[-1:, 1:4])
    travels = fastest * durations * (1 + np.abs(curvatures) * robot.reach)  # no point of the body goes further
    if not along_arcs:  # the rows are joined by straight lines
        travels = np.hypot(changes[:, 0], changes[:, 1]) + np.abs(changes[:, 2]) * robot.reach
    near = shapely.MultiPoint(rows[:, 1:3]).envelope.buffer(2 * robot.reach + travels.max(), quad_segs=2).envelope
    charts = [scenario.map, *([scenario.unmapped] if scenario.unmapped else [])]
    parts = [
        _obstacles(_as_met(chart, part), scenario.origin, scenario.parameters.unknown_is_free, near) for chart in charts
    ]
    shapes, radii = (np.concatenate(column) for column in zip(*parts, strict=True))
    tree = shapely.STRtree(
        shapely.buffer(shapely.envelope(shapes), radii + robot.reach, cap_style="square", join_style="mitre")
    )

    # Each stretch is judged at its middle, and halved while its ends could come nearer than the least gap so far.
    index, middles, half, least = np.arange(len(rows)), np.full(len(rows), 0.5), 0.5, robot.reach
    for _ in range(_HALVINGS):
        if along_arcs:
            poses = _along_arcs(rows[index], curvatures[index], middles * durations[index])
        else:
            poses = rows[index, 1:4] + middles[:, None] * changes[index]
        bodies, gaps = bodies_at(np.array(part.footprint), poses), np.full(len(index), robot.reach)
        body, shape = tree.query(bodies)
        np.minimum.at(gaps, body, shapely.distance(bodies[body], shapes[shape]) - radii[shape])
        least, bounds = min(least, gaps.min()), gaps - half * travels[index]
        doubtful, half = bounds < (1 - _PRECISION) * least, half / 2
        if least <= 0 or not doubtful.any():
            break
        index, middles = np.repeat(index[doubtful], 2), (middles[doubtful, None] + [-half, half]).ravel()
    return float(least) if bounds.min() > 0 else 0.0


def _as_met(chart: Map, part: Part) -> Map:
    """Return the flat map that one part of the body meets."""
    if isinstance(chart, GridMap):
        return chart
    met = [ring for ring, (low, high) in chart.prisms if low <= part.z[1] and high >= part.z[0]]
    return replace(chart, polygons=[*chart.polygons, *met])


def _along_arcs(rows: Floats, curvatures: Floats, times: Floats) -> Floats:
    distances = (rows[:, 4] + rows[:, 6] * times / 2) * times
    turns = distances * curvatures
    chords, headings = distances * np.sinc(turns / (2 * np.pi)), rows[:, 3] + turns / 2
    return rows[:, 1:4] + np.column_stack([chords * np.cos(headings), chords * np.sin(headings), turns])


def bodies_at(footprint: Floats, poses: Floats) -> np.ndarray:
    corners = (poses[:, :1] + 1j * poses[:, 1:2]) + np.exp(1j * poses[:, 2:]) * (footprint @ [1, 1j])
    return shapely.polygons(np.stack([corners.real, corners.imag], axis=-1))


def _obstacles(chart: Map, origin: Point, unknown_is_free: bool, near: shapely.Geometry) -> tuple[np.ndarray, Floats]:
    """Return a map's shapes about the origin, and the radius by which each is grown."""
    extent = chart.edge_only().extent(origin)
    shapes, circles = [] if extent is None else [shapely.LinearRing(extent)], np.empty((0, 3))
    if isinstance(chart, GridMap):
        cells = _rim_cells(chart, origin, unknown_is_free)
        shapes += list(shapely.polygons(cells[shapely.contains_xy(near.buffer(2 * chart.resolution), *cells[:, 0].T)]))
    else:
        rings = [np.asarray(ring, float) - origin for ring in chart.polygons]
        shapes += [shapely.make_valid(shapely.Polygon(np.resize(ring, (max(len(ring), 4), 2)))) for ring in rings]
        circles = np.reshape(chart.circles, (-1, 3)) - [*origin, 0.0]
    every = np.array([*shapes, *shapely.points(circles[:, :2])], object)
    return every, np.concatenate([np.zeros(len(shapes)), circles[:, 2]])


def _rim_cells(chart: GridMap, origin: Point, unknown_is_free: bool) -> Floats:
    """Return the corners (n, 4, 2) of the blocked cells beside a free one: a body must cross them to reach the rest."""
    blocked = np.pad((chart.cells > chart.free_up_to) | ((chart.cells < 0) & (not unknown_is_free)), 1, "edge")
    inner = blocked[:-2, 1:-1] & blocked[2:, 1:-1] & blocked[1:-1, :-2] & blocked[1:-1, 2:]
    row, column = np.nonzero(blocked[1:-1, 1:-1] & ~inner)
    x, y, yaw = chart.origin
    corners = ((column + 1j * row)[:, None] + [0, 1, 1 + 1j, 1j]) * chart.resolution * np.exp(1j * yaw)
    return np.stack([corners.real + (x - origin[0]), corners.imag + (y - origin[1])], axis=-1)
