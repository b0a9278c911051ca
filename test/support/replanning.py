"""A planner that starts afresh from the car's pose each second, as under Nav2's stock tree."""

import math

import numpy as np

from polytope_dcbf_planner.autonomy.inputs import Poses
from polytope_dcbf_planner.geometry.motion import along_arc
from polytope_dcbf_planner.planning.navigator import Navigator
from polytope_dcbf_planner.sim.loop import Loop
from polytope_dcbf_planner.world.path import Goal


def drive_replanned(scenario, period=1.0, stub=0.0, rough=False, held=False):
    """Return the time, the reversals and the status at which the car settles. `held` wheels do not turn."""
    loop, due = Loop(scenario), 0.0
    navigator, goal = Navigator(scenario.robot, scenario.parameters), Goal(*scenario.goal)
    for step in range(1, round(scenario.time_limit / scenario.parameters.control_period)):
        loop.sense()
        pose = loop.plant.state[:3]
        if loop.plant.time >= due - 1e-6:
            due += period
            if path := navigator.begin(goal, scenario.known_world(), pose).path:
                poses = with_stub(path.poses, stub) if stub else path.poses
                loop.local.follow(Poses("map", 0.0, np.round(poses, 3) if rough else poses))
        tick = loop.tick(step * scenario.parameters.control_period)
        if held:
            loop.plant.correct(loop.plant.state._replace(x=pose[0], y=pose[1], yaw=pose[2], speed=0.0))
        if tick.status.settled:
            break
    speeds = np.array([row.speed for row in loop.rows])
    return loop.plant.time, np.count_nonzero(np.diff(np.sign(speeds[np.abs(speeds) > 0.01]))), tick.status.value


def with_stub(poses, length):
    """Begin with a short move the other way, and come back."""
    x, y, yaw = poses[0]
    gear = math.copysign(1, (poses[1, :2] - (x, y)) @ (math.cos(yaw), math.sin(yaw)))
    return np.vstack([poses[0], along_arc((x, y, yaw), -gear * length, 0.0), poses])
