"""The whole planner as one object: a goal, odometry and scans in, a command out."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from polytope_dcbf_planner.autonomy.global_planner import GlobalPlanner
from polytope_dcbf_planner.autonomy.inputs import Odometry, Poses, StampedScan, Tracked, Update
from polytope_dcbf_planner.autonomy.local_planner import LocalPlanner
from polytope_dcbf_planner.autonomy.relay import relay, share_scans
from polytope_dcbf_planner.autonomy.transforms import Link, Transform, TransformTree
from polytope_dcbf_planner.common.arrays import IDENTITY
from polytope_dcbf_planner.common.errors import InputError
from polytope_dcbf_planner.common.workers import AtOnce
from polytope_dcbf_planner.control.nmpc.problem import Solver
from polytope_dcbf_planner.control.tick import Tick
from polytope_dcbf_planner.files.robot_file import read_footprint
from polytope_dcbf_planner.parameters.interface import Interface
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.perception.scan import Scan
from polytope_dcbf_planner.vehicle.bicycle import Command, State
from polytope_dcbf_planner.vehicle.robot import Robot
from polytope_dcbf_planner.world.maps import Map
from polytope_dcbf_planner.world.movers import Mover
from polytope_dcbf_planner.world.path import Goal, Path

_MAP, _AXLE = "map", "rear axle"  # the only frames, but for each lidar's own
_HOLDING_UP = ("waiting", "halted", "paused")  # the local planner's states that say more than the global one's
_ENDINGS = ("arrived", "no_path", "stuck")


class Planner:
    """Both planners, joined as the nodes join them. Every pose is of the rear axle's midpoint, in the map's frame.

    Give it a map or scans, odometry and a goal in any order, and call `step` once in each control period. Searches run
    on other threads, so that `step` never waits. With `real_time=False` they run within `step`, as a simulation needs
    if its clock outruns the wall's. With `twist`, commands are fit to be sent as a speed and a yaw rate.
    """

    def __init__(
        self,
        robot: Robot,
        parameters: Parameters | None = None,
        *,
        real_time: bool = True,
        twist: bool = False,
        solver: Solver | None = None,
    ) -> None:
        self._robot, self._parameters = robot, parameters or Parameters.create(robot)
        self._given = {"command_type": "twist" if twist else "ackermann", "lock_step": not real_time}
        self._transforms, workers = TransformTree(), ThreadPoolExecutor if real_time else AtOnce
        shared = robot, self._parameters, Interface.create(self._parameters, self._given), self._transforms
        self._global = GlobalPlanner(*shared, workers=workers)
        self._local = LocalPlanner(*shared, workers=workers, solver=solver)
        self._local.warm_up()
        self._follows_path = False  # the user's own, and so the global planner has no say
        self._inbox: list[Callable[[float], None]] = []  # each passes on a message, given the time
        self.tick: Tick | None = None  # the details of the last step, about the local origin

    def step(self, now: float) -> Command:
        """Return the command for the next control period. It must be sent: the planner assumes that it is."""
        inbox, self._inbox = self._inbox, []
        for deliver in inbox:
            deliver(now)
        self._local.prepare()
        share_scans(self._local, self._global, round(now * 1e9))
        if not self._follows_path:
            relay(self._local, self._global, round(now * 1e9))
        self.tick = self._local.tick(now)
        return self.tick.command if self.tick else Command(0.0, 0.0, 0.0)

    def set_goal(self, goal: Goal | Sequence[float]) -> None:
        """Drive to x, y and perhaps a yaw. The goal may be replaced at any time, and as often as it moves."""
        self._global.set_goal(Poses(_MAP, 0.0, Path([[np.nan if each is None else each for each in goal]]).poses))
        self._follows_path = False

    def follow(self, path: Path) -> None:
        """Drive along a path from some other planner, in place of a goal."""
        self._global.cancel()
        self._local.follow(Poses(_MAP, 0.0, path.poses, path.speeds))
        self._follows_path = True

    def cancel(self) -> None:
        """Give up the goal or the path. The car stops over the next steps."""
        self._global.cancel()
        self._local.follow(None)
        self._follows_path = True

    def pause(self, paused: bool = True) -> None:
        """While paused the car is stopped, and keeps its goal."""
        self._local.pause(paused)

    def set_map(self, chart: Map) -> None:
        update = Update(_MAP, 0.0, lambda origin: chart.world(origin, self._parameters.unknown_is_free))
        self._global.offer("map", update)
        self._local.offer(0.0, "map", update)

    def add_odometry(self, stamp: float, state: State | Sequence[float], yaw_rate: float = 0.0) -> None:
        """Take x, y, yaw and speed. If these stop coming, the car is stopped."""
        if len(state) != len(State._fields):
            raise InputError(f"has {len(state)} values; give x, y, yaw and speed", key="state")
        x, y, yaw, speed = map(float, state)
        odometry = Odometry(stamp, _MAP, _AXLE, (x, y, yaw), speed, yaw_rate)
        self._inbox += [lambda now: self._local.observe(now, odometry), lambda _: self._global.observe(odometry)]

    def add_scan(self, stamp: float, scan: Scan, *, duration: float = 0.0, lidar: str = "") -> None:
        """Take a scan, whose `pose` is where the lidar sits on the car. If a lidar's scans stop, the car is stopped.

        `stamp` is the time of the first beam, and `duration` the time from that to the last. Name each further lidar.
        """
        source, (x, y, yaw) = f"scan on {lidar}" if lidar else "scan", scan.pose
        self._transforms.add(Link(_AXLE, source, Transform((float(x), float(y), float(yaw)))))
        stamped = StampedScan(
            source, stamp, scan._replace(pose=IDENTITY, ranges=np.asarray(scan.ranges, float)), duration
        )
        self._inbox.append(lambda now: self._local.see(now, stamped, source))

    def add_movers(self, stamp: float, movers: Sequence[Mover]) -> None:
        """Take all that a tracker knows, even if that is nothing. If its reports stop, the car is stopped."""
        self._inbox.append(lambda now: self._local.track(now, "movers", Tracked(_MAP, stamp, movers)))

    def retune(self, parameters: Parameters) -> None:
        self._parameters = parameters
        self._global.retune(parameters)
        self._local.retune(parameters, Interface.create(parameters, self._given))

    def set_footprint(self, footprint: Sequence[Sequence[float]]) -> None:
        """Change the outline. It raises InputError while the car moves, or if the new one would overlap something."""
        robot = replace(self._robot, footprint=read_footprint([list(corner) for corner in footprint]), parts=())
        self._local.reshape(robot)
        self._global.reshape(robot)
        self._robot = robot

    @property
    def status(self) -> str:
        """One of waiting, idle, planning, driving, blocked, stalled, paused, halted, arrived, no_path and stuck."""
        return self._summary[0]

    @property
    def cause(self) -> str:
        """Why, in words, if the car is not simply driving."""
        return self._summary[1]

    @property
    def finished(self) -> bool:
        """Whether the drive is over, for better or worse, and the car is at rest."""
        return self.status in (*_ENDINGS, "stalled") and self._local.at_rest

    @property
    def _summary(self) -> tuple[str, str]:
        local, overall = self._local.report, self._global.report
        if self._follows_path:
            return local[:2]
        if overall.concluded and not self._global.busy:
            return overall[:2]
        if local.state in _HOLDING_UP:
            return local[:2]
        if overall.state == "driving":
            return "driving", local.cause
        return ("planning", "") if self._global.busy and overall.state != "planning" else overall[:2]
