"""The closed loop in one process. It runs as fast as it can, and gives the same trajectory every time."""

from collections.abc import Callable
from itertools import count

from polytope_dcbf_planner.arrays import Pose
from polytope_dcbf_planner.control.controller import Controller
from polytope_dcbf_planner.control.problem import Solver
from polytope_dcbf_planner.control.scan_memory import ScanMemory
from polytope_dcbf_planner.control.tick import Tick
from polytope_dcbf_planner.geometry.motion import compose
from polytope_dcbf_planner.planning.navigator import Decision, Navigator
from polytope_dcbf_planner.planning.path import Goal, Path
from polytope_dcbf_planner.sim.lidar import Lidar
from polytope_dcbf_planner.sim.plant import make_plant
from polytope_dcbf_planner.sim.run import Frame, Run
from polytope_dcbf_planner.vehicle.base import Row
from polytope_dcbf_planner.world.scenario import Scenario
from polytope_dcbf_planner.world.world import World, merged


def drive(
    scenario: Scenario, on_tick: Callable[[float, Tick], None] | None = None, *, solver: Solver | None = None
) -> Run:
    """Drive a scenario to its end. `on_tick` is given the time and the report of every tick."""
    loop = _Loop(scenario, solver)
    decision = loop.plan(loop.navigator.begin(loop.goal, *loop.sense()))
    for step in count(1):
        if decision.status == "driving" and loop.plant.time >= scenario.time_limit:
            decision = Decision("timeout", f"the time limit of {scenario.time_limit:g} s ran out")
            loop.controller.follow(None)
        if decision.status != "driving" and loop.plant.resting:
            break
        now, tick = loop.plant.time, loop.tick(until=step * scenario.parameters.control_period)
        if on_tick:
            on_tick(now, tick)
        world, pose = loop.sense()
        if decision.status == "driving" and tick.status.settled and loop.plant.resting:
            decision = loop.plan(loop.navigator.resume(world, pose, tick.cause))
            if decision.status == "arrived" and now > scenario.time_limit:
                decision = Decision("timeout", f"arrived after the time limit of {scenario.time_limit:g} s")
    rows = [*loop.rows, loop.plant.row()]
    return Run(scenario, decision.status, decision.message, rows, loop.plans, loop.plan_ms, loop.frames)


class _Loop:
    """The three parts that the nodes run, wired together directly, and what they have done so far."""

    def __init__(self, scenario: Scenario, solver: Solver | None) -> None:
        robot, parameters, (x, y) = scenario.robot, scenario.parameters, scenario.origin
        start = (scenario.start[0] - x, scenario.start[1] - y, scenario.start[2])
        self.goal = Goal(scenario.goal[0] - x, scenario.goal[1] - y, *scenario.goal[2:])
        self.plant = make_plant(robot, scenario.plant, parameters, start)
        self.navigator = Navigator(robot, parameters)
        twist = scenario.given.get("command_type", "ackermann") != "ackermann"
        self.controller = Controller(robot, parameters, twist=twist, solver=solver)
        self.navigator.warm_up()
        self.controller.warm_up()
        self._map = scenario.known_world()
        self.controller.set_obstacles("map", self._map)
        self._lidar = Lidar(scenario.plant, scenario.true_world()) if scenario.has_lidar else None
        self._memory = ScanMemory(robot, parameters)
        self.rows: list[Row] = []
        self.frames: list[Frame] = []
        self.plans: list[tuple[float, Path]] = []
        self.plan_ms: list[float] = []

    def sense(self) -> tuple[World, Pose]:
        """Pass on odometry and a scan, and return the world and the pose as the planners then believe them."""
        odometry = self.plant.odometry()
        self.controller.observe(self.plant.time, odometry)
        pose = (self.controller.estimate or odometry)[:3]
        if self._lidar is None:
            return self._map, pose
        scan = self._lidar.scan(self.plant.state[:3])
        self._memory.update(scan._replace(pose=compose(pose, self._lidar.mount)), pose)
        seen = self._memory.world()
        self.controller.set_obstacles("scan", seen)
        return merged(self._map, seen), pose

    def plan(self, decision: Decision) -> Decision:
        self.controller.follow(decision.path)
        if decision.path is not None:
            self.plans.append((self.plant.time, decision.path))
        if decision.status != "arrived":
            self.plan_ms.append(decision.milliseconds)
        return decision

    def tick(self, until: float) -> Tick:
        now, tick = self.plant.time, self.controller.tick(self.plant.time)
        self.frames.append(Frame.of(now, tick, self.controller.stop_poses(tick)))
        self.plant.send(tick.command)
        first, *rest = self.plant.advance_to(until)
        self.rows += [first._replace(tick_ms=tick.milliseconds), *rest]
        return tick
