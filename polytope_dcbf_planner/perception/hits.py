"""What a sensor has met, as discs in a sparse grid that follow the car's localization."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from polytope_dcbf_planner.common.arrays import YAW, Floats, Ints, Pose, X, Y
from polytope_dcbf_planner.common.limits import MAX_FAR_HITS, MAX_NEAR_HITS
from polytope_dcbf_planner.geometry.shapes import Shapes, placed
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.perception import hit_rows
from polytope_dcbf_planner.perception.hit_rows import COLUMNS, HEIGHTS, HERE, IN_MAP, KEY, LOW, ON_TRIAL, Trust
from polytope_dcbf_planner.vehicle.robot import Robot

Look = Callable[[Floats, Ints], NDArray[np.int8]]  # what a sensor says of some of the rows: MET, PASSED and so on

_BLIND_TIME = 1.0  # s of driving at full speed that count towards the car's reach, for the age of its senses
_MOVING = 0.1  # the share of max_speed from which the car may be bearing down on a hit
_JUMP_TURN = 0.2  # rad; a larger correction is a jump in localization, and not drift
_TRIMMED = 0.95  # the share of MAX_FAR_HITS that is kept of too many, so that the next scans need no sorting
_SWEEP_RATE = 50_000  # hits a second; to examine and index so many takes under 1% of a core
_LONGEST_UNSWEPT = 0.4  # s, however many hits there are; a path is not bent round a hit until it has settled
_WATCHED_TIME = 1.0  # s of cruising, within which hits are examined at every scan; two sweeps erase any further off
_WATCHED_REACHES = 8  # of the body; the least such distance, since a slow car still plans its next turn so far ahead


class Hits:
    """Keeps the latest hit in each cell. Within the car's reach, only evidence that one has gone erases it.

    A noisy lidar leaves far more hits than one scan changes, so they are kept in two tables. The *recent* ones are
    examined and indexed at every scan. Of the *settled* ones, only those near the car are examined so often. The rest
    wait for a *sweep* of them all, after which `settle` makes their index anew. A small memory is swept at every scan.
    """

    def __init__(self, robot: Robot, parameters: Parameters, layer: float = math.inf) -> None:
        self._parameters, self._patience, self._cell = parameters, parameters.no_return_time, parameters.scan_resolution
        self._layer, self.depth = layer, self._cell + parameters.position_noise
        self._recent = np.empty((0, COLUMNS))
        self._index(np.empty((0, COLUMNS)))
        self.reshape(robot)
        self._swept_at = -math.inf  # when all the hits were last examined
        self.wants_settling = True
        self._last: tuple[float, Pose] | None = None
        self.fault = ""  # why the last hits were refused

    def reshape(self, robot: Robot) -> None:
        """Take a robot with another body, which changes how far off a hit counts as near."""
        self._robot, parameters = robot, self._parameters
        cruise = min(parameters.reference_speed, robot.max_speed)
        self._near = 2 * robot.reach + cruise**2 / robot.max_acceleration
        self._watched = max(self._near + _WATCHED_TIME * cruise, _WATCHED_REACHES * robot.reach)
        fastest = max(robot.max_speed, robot.max_reverse_speed)
        braking = min(robot.max_acceleration, parameters.coast_deceleration)
        late = _BLIND_TIME + parameters.command_delay + parameters.command_timeout + parameters.braking_lag(-1)
        self._reach = 2 * robot.reach + parameters.safety_margin + fastest * (late + fastest / braking / 2)
        self._within_reach = 0  # how many hits were, when they were last counted

    @property
    def points(self) -> Floats:
        return self._all()[:, HERE]

    @property
    def proven_points(self) -> Floats:
        """Those that are not on trial."""
        return hit_rows.joined(self._settled, self._recent, False)[:, HERE]

    @property
    def heights(self) -> Floats:
        return self._all()[:, HEIGHTS]

    def discs(self) -> Shapes:
        """Return all the hits. A disc as wide as two cells leaves no gap that a square corner could reach into."""
        return hit_rows.discs(self._all(), self._cell)

    def recent_discs(self) -> Shapes | None:
        """Return those that are not among the `settled_discs`, if there are any."""
        return hit_rows.discs(self._recent, self._cell) if len(self._recent) else None

    def settle(self) -> None:
        """Make new `settled_discs`, of every hit that is not on trial."""
        self._index(hit_rows.joined(self._settled, self._recent, False))
        self._recent = self._recent.compress(self._recent[:, ON_TRIAL] > 0, axis=0)
        self.wants_settling = False

    def doubt(self, stamp: float, body_pose: Pose, look: Look) -> None:
        """Silence may be a dark surface, so it counts slowly, and never against what the car is bearing down on."""
        last_stamp, last_pose = self._last or (stamp, body_pose)
        self._last = stamp, body_pose
        x, y, _ = body_pose
        creep = _MOVING * self._robot.max_speed * abs(stamp - last_stamp) + self.depth / 2
        spared = self._near if math.dist((x, y), last_pose[:2]) > creep else -1.0

        def examine(rows: Floats, which: Ints) -> float:
            return hit_rows.doubt(rows, which, look(rows, which), stamp, self._patience, x, y, spared)

        examine(self._recent, np.arange(len(self._recent)))
        sweeps = not 0 < stamp - self._swept_at < min(len(self._settled) / _SWEEP_RATE, _LONGEST_UNSWEPT)
        self._swept_at = stamp if sweeps else self._swept_at
        nearest = examine(
            self._settled, hit_rows.within(self.settled_discs, x, y, math.inf if sweeps else self._watched)
        )
        self.wants_settling |= sweeps or nearest < self._robot.reach

    def add(self, stamp: float, hits: Floats, body_pose: Pose, trust: Trust | None = None) -> None:
        """`hits` are (n, 2), or (n, 4) with their lowest and highest points. Far ones make room, furthest first."""
        trust = trust or Trust(*np.zeros((2, len(hits)), bool))
        keys = hit_rows.keys_of(hits, self._cell, self._layer)
        new, moved = hit_rows.renew(self._settled, self._settled_keys, stamp, hits, trust, keys)
        self.wants_settling |= moved > self._cell  # a correction had taken that hit, and its disc, out of its cell
        recent = hit_rows.merged(self._recent, stamp, hits, trust, keys, new[keys[new].argsort(kind="stable")])
        self.fault, room = "", MAX_FAR_HITS + (0 if self.wants_settling else self._within_reach)
        if len(self._settled) + len(recent) <= min(room, MAX_NEAR_HITS):
            self._recent = recent
            return
        near = sum(
            int(np.count_nonzero(_squared_distances(rows, body_pose) <= self._reach**2))
            for rows in (self._settled, recent)
        )
        if near > MAX_NEAR_HITS:
            self.fault = f"it shows over {MAX_NEAR_HITS:,} hits within the car's reach; raise scan_resolution"
            return
        self._recent, self._within_reach = recent, near
        if len(self._settled) + len(recent) > near + MAX_FAR_HITS:
            rows = self._all()
            kept = _squared_distances(rows, body_pose).argsort()[: near + int(_TRIMMED * MAX_FAR_HITS)]
            self._unsettle(rows[np.sort(kept)])

    def drop_trail(self, stamp: float, outline: Floats, velocity: Floats) -> None:
        """Drop the hits that a mover left while it was taken to stand: those first made where it then was."""
        hit_rows.erase_trail(self._recent, stamp, outline, velocity, 2 * self.depth)
        self.wants_settling |= hit_rows.erase_trail(self._settled, stamp, outline, velocity, 2 * self.depth)

    def correct(self, correction: Pose, body_pose: Pose) -> None:
        """Follow a change in localization, which has moved the odometry's frame by `correction`. No hit stays settled.

        What is near stays where it was beside the car. What is far stays on the map, so that drift leaves no phantom
        walls; but after a jump it was misplaced, and is dropped unless the car could reach it.
        """
        rows = self._all()
        moved = placed(rows[:, HERE], correction)
        distances = np.hypot(*(moved - body_pose[:2]).T)
        shift = math.dist(placed(np.array(body_pose[:2]), correction), body_pose[:2])
        if shift > self._robot.half_width or abs(correction[YAW]) > _JUMP_TURN:
            rows[:, HERE] = rows[:, IN_MAP] = moved
            rows = rows[distances < self._reach]
            rows[:, KEY] = hit_rows.keys_of(np.ascontiguousarray(rows[:, [X, Y, LOW]]), self._cell, self._layer)
            rows = rows[np.argsort(rows[:, KEY])]
        else:
            rows[:, HERE] = np.where((distances < self._near)[:, None], moved, rows[:, IN_MAP])
        self._unsettle(rows)

    def _all(self) -> Floats:
        return hit_rows.joined(self._settled, self._recent, True)

    def _unsettle(self, rows: Floats) -> None:
        """Replace all the hits."""
        self._recent, self.wants_settling = rows, True
        self._index(np.empty((0, COLUMNS)))

    def _index(self, settled: Floats) -> None:
        self._settled, self._settled_keys = settled, settled[:, KEY].copy()
        self.settled_discs = hit_rows.discs(settled, self._cell)  # disc i is row i


def _squared_distances(rows: Floats, pose: Pose) -> Floats:
    return np.square(rows[:, X] - pose[X]) + np.square(rows[:, Y] - pose[Y])
