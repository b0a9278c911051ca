"""Reading a car's commands and its motion from a bag."""

import math
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid
from transforms3d.euler import quat2euler

from polytope_dcbf_planner.common.arrays import SPEED, YAW, Floats, X, Y
from polytope_dcbf_planner.common.errors import InputError
from polytope_dcbf_planner.files.bag_clock import BagClock
from polytope_dcbf_planner.files.bag_file import Bag, absolute, seconds_of
from polytope_dcbf_planner.files.bag_types import COMMAND_TYPES
from polytope_dcbf_planner.files.document import blaming
from polytope_dcbf_planner.vehicle.robot import Robot

_POSE_TYPES = ("Odometry", "PoseStamped", "PoseWithCovarianceStamped")
_SIMULATED_ODOMETRY = "/odom_reported"  # beside the true motion, in the bags of `dcbf run`
_SAME_CLOCK = 0.5  # s; stamps this near a clock are by that clock
_LEAD_IN = 1.0  # s of odometry that is kept before the first command, to show the car at rest
_FEWEST = 20  # messages of each kind
_POSE_WINDOW = 0.25  # s over which a speed is found from poses; over less, it would be mostly their noise
_TWIST_SCALES = 0.85, 1.15  # of the poses' motion; a twist outside these is zero, or in another frame or unit


class Topics(NamedTuple):
    """Which topics to read. One need be named only where the bag has several of its type."""

    commands: str = ""
    odometry: str = ""
    usual: Collection[str] = ()  # those that the robot's parameters name, which are taken if the bag has them


class Recording(NamedTuple):
    """What a car was told to do, and what it did, by the robot's clock."""

    commands: Floats  # (n, 3): time, speed, steering
    times: Floats  # (m,)
    states: Floats  # (m, 4) of the rear axle, with the yaw unwrapped
    command_type: str
    speed_window: float = 0.0  # s over which each speed is a mean; zero if it is the odometry's own


def read_recording(path: Path, robot: Robot, topics: Topics, base_offset: float = 0.0) -> Recording:
    bag = Bag(path)
    with blaming(source=path):
        command_topic = _choose(bag, COMMAND_TYPES, topics.commands, topics.usual, "--command-topic")
        pose_topic = _choose(bag, _POSE_TYPES, topics.odometry, [_SIMULATED_ODOMETRY, *topics.usual], "--odom-topic")
        sent, measured = (
            _rows(bag, command_topic, lambda message: _command(message, robot)),
            _rows(bag, pose_topic, _state),
        )
        (sent_at, commands), (times, states) = _on_one_clock(bag, sent, measured)
        kept = times >= sent_at[0] - _LEAD_IN
        times, states = times[kept] - sent_at[0], states[kept]
        if len(times) < _FEWEST or not (np.ptp(states[:, :YAW], axis=0).any() and commands[:, 0].any()):
            raise InputError("the car does not move under its commands; record it driving")
    states[:, YAW] = yaws = np.unwrap(states[:, YAW])
    states[:, :YAW] -= states[0, :YAW] + base_offset * np.column_stack([np.cos(yaws), np.sin(yaws)])
    by_poses = mean_speeds(times, _travel(states), _POSE_WINDOW)
    by_twist = mean_speeds(times, cumulative_trapezoid(states[:, SPEED], times, initial=0), _POSE_WINDOW)
    has_twist = (
        _TWIST_SCALES[0] * (by_twist @ by_twist) < by_twist @ by_poses < _TWIST_SCALES[1] * (by_twist @ by_twist)
    )
    states[:, SPEED] = states[:, SPEED] if has_twist else by_poses
    commands, kind = np.column_stack([sent_at - sent_at[0], commands]), COMMAND_TYPES[bag.kinds[command_topic]]
    return Recording(commands, times, states, kind, 0.0 if has_twist else _POSE_WINDOW)


def mean_speeds(times: Floats, distances: Floats, window: float) -> Floats:
    """Return the mean speed over a window about each time, from the distance driven by then."""
    before, after = (np.clip(times + side * window / 2, times[0], times[-1]) for side in (-1, 1))
    return (np.interp(after, times, distances) - np.interp(before, times, distances)) / (after - before)


def _travel(states: Floats) -> Floats:
    headings = (states[1:, YAW] + states[:-1, YAW]) / 2
    steps = np.diff(states[:, X]) * np.cos(headings) + np.diff(states[:, Y]) * np.sin(headings)
    return np.append(0.0, np.cumsum(steps))


def _choose(bag: Bag, kinds: Collection[str], named: str, usual: Collection[str], option: str) -> str:
    if not (topics := bag.topics_of(*kinds)):
        raise InputError(f"has no {' or '.join(kinds)}; record that topic too")
    likely = [*map(absolute, usual), *(only[0] for only in (topics, bag.topics_of("Odometry")) if len(only) == 1)]
    if chosen := next((each for each in ([absolute(named)] if named else likely) if each in topics), None):
        return chosen
    raise InputError(f"name one of {', '.join(topics)}", key=option)


def _rows(bag: Bag, topic: str, values: Callable[[Any], tuple[float, ...]]) -> Floats:
    """Return, for each message, the time of its recording, its stamp, and its values."""
    rows = [
        (recorded, seconds_of(message.header.stamp) if hasattr(message, "header") else 0.0, *values(message))
        for _, recorded, message in bag.messages([topic])
    ]
    rows = [row for row in rows if math.isfinite(sum(row))]
    if len(rows) < _FEWEST:
        raise InputError(f"{topic} has only {len(rows)} usable messages; record for longer")
    return np.array(rows)


def _on_one_clock(bag: Bag, commands: Floats, motion: Floats) -> list[tuple[Floats, Floats]]:
    """Return the times and the values of each. The clock is that of the poses' stamps: a simulator's may be slow.

    Stamps are nearer the truth than the times of recording, so each is taken if it is by that clock.
    """
    recorded, stamps = motion[:, :2].T
    is_stamped = len(np.unique(stamps)) > len(stamps) / 2
    clock = (
        BagClock.of(bag, recorded, stamps)
        if is_stamped and np.median(abs(recorded - stamps)) > _SAME_CLOCK
        else BagClock()
    )
    timed = []
    for rows in (commands, motion):
        heard = clock.robot_time(rows[:, 0])
        times, first = np.unique(
            np.where(np.abs(heard - rows[:, 1]) < _SAME_CLOCK, rows[:, 1], heard), return_index=True
        )
        timed.append((times, rows[first, 2:]))
    return timed


def _command(message: Any, robot: Robot) -> tuple[float, float]:
    if hasattr(message, "drive"):
        return message.drive.speed, message.drive.steering_angle
    twist = getattr(message, "twist", message)
    return twist.linear.x, robot.steering_for(twist.linear.x, twist.angular.z)


def _state(message: Any) -> tuple[float, ...]:
    pose = getattr(message.pose, "pose", message.pose)
    position, turn, speed = (
        pose.position,
        pose.orientation,
        message.twist.twist.linear.x if hasattr(message, "twist") else 0.0,
    )
    return position.x, position.y, quat2euler([turn.w, turn.x, turn.y, turn.z])[2], speed
