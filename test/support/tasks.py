"""Small tasks for a 1:10 car, and a verdict on a drive that uses Shapely, not the planner's own geometry."""

import numpy as np
import shapely

from polytope_dcbf_planner.files.scenario import load_scenario
from polytope_dcbf_planner.geometry.motion import along_arc
from polytope_dcbf_planner.geometry.shapes import placed
from polytope_dcbf_planner.vehicle.robot import Robot

RACER = {
    "footprint": [[-0.1, -0.15], [0.45, -0.15], [0.45, 0.15], [-0.1, 0.15]],
    "wheelbase": 0.32,
    "max_steering": 0.45,
    "max_steering_rate": 3.0,
    "max_acceleration": 2.5,
    "max_speed": 2.0,
    "max_reverse_speed": 1.0,
}
FORKS = [[-0.1, -0.2], [0.8, -0.2], [0.8, -0.12], [0.4, -0.12], [0.4, 0.12], [0.8, 0.12], [0.8, 0.2], [-0.1, 0.2]]


def racer(**changes):
    keys = RACER | changes
    return Robot.create(**keys | {"footprint": tuple(map(tuple, keys["footprint"]))})


def box(left, bottom, right, top):
    return [[left, bottom], [right, bottom], [right, top], [left, top]]


def wall_with_gap(width, x=2.0, thickness=0.3):
    return [box(x, -3, x + thickness, -width / 2), box(x, width / 2, x + thickness, 3)]


def task(polygons=(), start=(0, 0, 0), goal=(5, 0, 0), *, circles=(), bounds=(-3, -3, 7, 3), robot=None, **settings):
    """Return a scenario. Settings are overrides, with `__` for a dot."""
    return load_scenario(
        None,
        {
            "map": {"bounds": list(bounds), "polygons": list(polygons), "circles": list(circles)},
            "robot": RACER | (robot or {}),
            "start": list(start),
            "goal": list(goal),
            "time_limit": 90,
            **{name.replace("__", "."): value for name, value in settings.items()},
        },
    )


def path_task(path, polygons=(), start=(0, 0, 0), bounds=(-20, -20, 20, 20), **settings):
    """Return a scenario for the local planner alone."""
    poses = [[value for value in pose if not np.isnan(value)] for pose in np.asarray(path, float).tolist()]
    return task(polygons, start, poses[-1], bounds=bounds, path=poses, **settings)


def arcs(*moves, start=(0.0, 0.0, 0.0), count=20):
    """Return poses along arcs, each given by its signed length and its curvature."""
    poses = [start]
    for length, curvature in moves:
        poses += [along_arc(poses[-1], run, run * curvature) for run in np.linspace(0, length, count + 1)[1:]]
    return np.array(poses)


def obstacles_of(scenario):
    shapes = []
    for layer in filter(None, (scenario.map, scenario.unmapped)):
        shapes += [shapely.make_valid(shapely.Polygon(ring - np.array(scenario.origin))) for ring in layer.polygons]
        shapes += [shapely.Point(c[:2] - scenario.origin).buffer(c[2], quad_segs=64) for c in layer.circles]
        shapes += [shapely.LinearRing(layer.extent(scenario.origin))] if layer.bounds else []
    return shapely.STRtree(shapes)


def gap_at(scenario, poses):
    """Return the body's least distance from the obstacles over the poses."""
    bodies = shapely.polygons([placed(np.array(scenario.robot.footprint), tuple(pose)) for pose in poses])
    return obstacles_of(scenario).query_nearest(bodies, return_distance=True)[1].min()


def swept_gap(run):
    """Return the least gap of a whole drive, integrating the bicycle afresh in 20 parts between each two rows."""
    t, x, y, yaw, speed, steering, acceleration, _ = np.array(run.rows).T
    elapsed = np.diff(t, append=t[-1])[:, None] * np.linspace(0, 1, 21)
    distance = speed[:, None] * elapsed + acceleration[:, None] * elapsed**2 / 2
    turn = distance * np.tan(steering)[:, None] / run.scenario.robot.wheelbase
    chord, bearing = distance * np.sinc(turn / 2 / np.pi), yaw[:, None] + turn / 2
    poses = np.stack(
        [x[:, None] + chord * np.cos(bearing), y[:, None] + chord * np.sin(bearing), bearing + turn / 2], -1
    )
    assert np.allclose(poses[:-1, -1], poses[1:, 0], atol=1e-6), "the rows are not the motion of a bicycle"
    return gap_at(run.scenario, np.unique(poses.reshape(-1, 3), axis=0))


def assert_clean(run):
    """Check that a drive kept every limit, touched nothing and ended at rest."""
    robot, slack = run.scenario.robot, 1 + 1e-6
    t, _, _, _, speed, steering, acceleration, _ = np.array(run.rows).T
    assert swept_gap(run) > 0
    assert speed[-1] == 0
    assert -robot.max_reverse_speed * slack <= speed.min() <= speed.max() <= robot.max_speed * slack
    assert np.abs(acceleration).max() <= robot.max_acceleration * slack
    fastest = np.maximum(speed[:-1] ** 2, speed[1:] ** 2)
    assert (fastest * np.abs(np.tan(steering[:-1])) / robot.wheelbase).max(
        initial=0
    ) <= robot.max_lateral_acceleration * 1.01
    assert np.abs(steering).max() <= robot.max_steering * slack
    assert (np.abs(np.diff(steering[:-1], prepend=0)) <= robot.max_steering_rate * np.diff(t) * slack).all()


def assert_arrives(run):
    scenario, last = run.scenario, run.rows[-1]
    assert run.status == "arrived", run.message
    assert_clean(run)
    miss = np.add((last.x, last.y), scenario.origin) - scenario.goal[:2]
    assert np.hypot(*miss) <= scenario.parameters.position_tolerance
    if len(scenario.goal) == 3:
        assert np.cos(last.yaw - scenario.goal[2]) >= np.cos(scenario.parameters.yaw_tolerance)


def reversals(run):
    speeds = np.array([row.speed for row in run.rows])
    return np.count_nonzero(np.diff(np.sign(speeds[np.abs(speeds) > 0.01])))


def stops(run):
    """Count the stops on the way."""
    moving = np.flatnonzero([abs(row.speed) > 0.02 * run.scenario.robot.max_speed for row in run.rows])
    return np.count_nonzero(np.diff(moving) > 1)


def column(run, name):
    return np.array([getattr(row, name) for row in run.rows])


def steering_travel(run):
    return np.abs(np.diff(column(run, "steering")[:-1], prepend=0)).sum()
