"""The local planner's behaviour. The in-process loop and the ROS node both drive this object."""

import math
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from polytope_dcbf_planner.common.arrays import Floats, Pose
from polytope_dcbf_planner.common.errors import INTERNAL_ERROR, logged
from polytope_dcbf_planner.common.workers import AtOnce
from polytope_dcbf_planner.control.following.follower import Follower
from polytope_dcbf_planner.control.following.pacing import Segment
from polytope_dcbf_planner.control.following.progress import Verdict
from polytope_dcbf_planner.control.known_obstacles import KnownObstacles
from polytope_dcbf_planner.control.nmpc.culling import separating_lines
from polytope_dcbf_planner.control.nmpc.paper_posing import PaperNmpc
from polytope_dcbf_planner.control.nmpc.posing import Nmpc
from polytope_dcbf_planner.control.nmpc.problem import Problem, Solution, Solver
from polytope_dcbf_planner.control.safety.bicycle_check import BicycleCheck
from polytope_dcbf_planner.control.safety.certificate import Certificate, Proposal, certify, gap_to_keep
from polytope_dcbf_planner.control.safety.motion_check import MotionCheck, Surroundings
from polytope_dcbf_planner.control.safety.supervisor import Mode, Supervisor
from polytope_dcbf_planner.control.safety.swerve import swerve, touches
from polytope_dcbf_planner.control.safety.unchecked import Unchecked
from polytope_dcbf_planner.control.tick import Status, Tick
from polytope_dcbf_planner.control.traffic.look_ahead import Choice, LookAhead
from polytope_dcbf_planner.control.traffic.rollouts import Start
from polytope_dcbf_planner.geometry import distance
from polytope_dcbf_planner.geometry.motion import along_arc
from polytope_dcbf_planner.geometry.moving import later
from polytope_dcbf_planner.geometry.shapes import Shapes, pack
from polytope_dcbf_planner.jit.kernels import direct
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.perception.estimator import Estimator
from polytope_dcbf_planner.perception.model_watch import Doubt
from polytope_dcbf_planner.vehicle.base import Base, Flaws
from polytope_dcbf_planner.vehicle.bicycle import Command, State
from polytope_dcbf_planner.vehicle.robot import Robot
from polytope_dcbf_planner.world.movers import Mover, moving_shapes
from polytope_dcbf_planner.world.path import Goal, Path
from polytope_dcbf_planner.world.world import World

_LOCK_STEP = 0.025  # of max_steering; a smaller change in its estimate is not planned for
_AIM, _LANDING = 0.6, 0.9  # of the goal's tolerance, among movers: where the car heads, and where it may stop
_DOUBTFUL_SPEED = 0.5  # of reference_speed

OVERRIDDEN = "overridden: the base is not following the commands, as when a multiplexer or an emergency stop has it"

_clearance = direct(distance.clearance)


class _Outcome(NamedTuple):
    certificate: Certificate | None  # with none, the last one runs on
    status: Status
    cause: str = ""
    problem: Problem | None = None
    solution: Solution | None = None


class Controller:
    """Follows a path without touching anything. Only `set_obstacles` may be called from another thread.

    With `twist`, commands are fit to travel as a Twist, which cannot steer at rest. A `solver` replaces the one that
    the parameters name; the safety check holds whatever it returns. With a `worker`, paths are fitted and bent there
    while the ticks go on; with none, that is done at once, in `prepare`.
    """

    def __init__(
        self,
        robot: Robot,
        parameters: Parameters,
        *,
        twist: bool = False,
        solver: Solver | None = None,
        worker: Executor | None = None,
    ) -> None:
        self.deadline = math.inf  # s of wall time; a tick that takes longer sends the certified stop
        self._robot, self._parameters, self._twist = robot, parameters, twist
        nmpc, self._make_check = _parts_for(robot, parameters)
        self._nmpc, self._check = nmpc(robot, parameters, solver), self._make_check(robot, parameters, twist)
        self._known, self._nothing = KnownObstacles(), moving_shapes([], 0.0)
        self._worker = worker or AtOnce()
        self._paused = False
        self._forget_the_car()
        self.reset()

    def _forget_the_car(self) -> None:
        self._estimator, self._supervisor = Estimator(self._robot, self._parameters), Supervisor(self._check)
        self._start: Any = None  # the car as the last command finds it
        self._surroundings, self._shortfall = Surroundings((), 0.0), 0.0
        self._doubt, self.lock = Doubt(), self._usable_lock()
        self._interrupted_at: float | None = None  # since when someone else has had the car
        self._testing_brakes = 0  # periods

    def reset(self) -> None:
        """Forget the path, and all odometry and commands, but not the obstacles.

        If the next odometry shows the same car in the same drive, it is first stopped as was certified.
        """
        self._awaits_odometry = True
        self._nmpc.forget()
        self._follower = Follower(self._robot, self._parameters, self._worker)
        self._choice: Choice | None = None
        self._landing = False  # among movers, anywhere within the goal's tolerance will do
        self._segments_begun, self._hindrance = (
            0,
            "",
        )  # the cause of the last tick that drove, which may explain a stall
        self._adapt()

    def pause(self, paused: bool = True) -> None:
        """While paused the car is stopped, the path is kept, and anyone may move the car. It goes on from there."""
        self._paused = paused

    @property
    def paused(self) -> bool:
        return self._paused

    def retune(self, parameters: Parameters) -> None:
        self._parameters = parameters
        self._adapt()

    def set_obstacles(self, layer: str, world: World | None, *, fleeting: bool = False) -> None:
        """Replace or remove one named source of obstacles. No path is bent for `fleeting` ones."""
        self._known.put(layer, world, fleeting)

    def set_movers(self, source: str, stamp: float, movers: Sequence[Mover]) -> None:
        """Replace one named source of moving obstacles, as they were at `stamp`. They are predicted until replaced."""
        self.set_moving_shapes(source, stamp, moving_shapes(movers, self._parameters.mover_stray))

    def set_moving_shapes(self, source: str, stamp: float, shapes: Shapes) -> None:
        self._known.put_movers(source, stamp, shapes)

    @property
    def standing_movers(self) -> Shapes | None:
        return self._known.movers.standing

    @property
    def movers(self) -> Shapes | None:
        """Those that the last tick took account of."""
        return self._surroundings.movers

    def follow(self, path: Path | None) -> None:
        """Take a new path without a pause, or stop."""
        self._follower.follow(path)
        self._nmpc.follow(path)

    def observe(self, stamp: float, state: State, *, pose_noise: float | None = None) -> None:
        """Take odometry. With `pose_noise`, its speed is ignored, and is found from poses that are so noisy."""
        if self._awaits_odometry and math.isfinite(stamp + sum(state)):
            self._awaits_odometry = False
            if not self._estimator.continues_with(stamp, state):
                self._forget_the_car()
                self._adapt()
        in_command = self._follower.path is not None and not self._paused
        self._estimator.observe(stamp, state, in_command=in_command, pose_noise=pose_noise)
        doubt, lock = self._estimator.evidence.doubt, self._usable_lock()
        changed = bool(doubt.cause) != bool(self._doubt.cause) or doubt.braking != self._doubt.braking
        self._doubt = doubt
        if changed or abs(lock - self.lock) > _LOCK_STEP * self._robot.max_steering:
            self.lock = lock
            self._adapt()

    def relocalize(self, correction: Pose) -> None:
        """Localization has moved the odometry's frame by `correction`. Call this before the next `observe`."""
        self._estimator.relocalize(correction)

    def forecast(self, time: float) -> State | None:
        """Return the state that the commands lead to at a time past the last odometry, if the base is obeying them."""
        obeying = self._follower.path and not (self._paused or self._estimator.overridden)
        base = self._estimator.at(time) if obeying else None
        return base.state if base else None

    @property
    def flaws(self) -> Flaws:
        """Its `steering_gain` and `steering_offset` are the estimates."""
        return self._estimator.flaws

    @property
    def estimate(self) -> State | None:
        """The filtered state, at the last odometry's stamp."""
        return None if self._awaits_odometry else self._estimator.state

    @property
    def obstruction(self) -> str:
        """What blocks the path ahead with no way round, or nothing. The car drives on until it is near."""
        return self._follower.obstruction

    def prepare(self, now: float) -> None:
        """Have the path fitted, and bent round obstacles, where that is due. Each tick begins with this."""
        if self._follower.is_due(now, self._known.lasting) and (base := self._estimator.predict(now)):
            self._follower.prepare(now, base.state, self._curvature(base), self._known.lasting)

    def tick(self, now: float, *, spent: float = 0.0) -> Tick:
        """Predict past the delay; make the reference, cull and solve; certify or fall back; command.

        `spent` is the wall time, in s, that this period's inputs have already taken. It counts towards the deadline.
        """
        if self._awaits_odometry:
            return self.halt(now, "no odometry yet")
        if self._paused:
            self._interrupted_at = now
            return self.halt(now, "")._replace(status=Status.PAUSED)
        try:
            self.prepare(now)
            started, base = perf_counter() - spent, self._estimator.predict(now)
            assert base is not None
            standing, clearance = self._look(now, base.state)
            outcome = self._decide(now, base, standing)
        except Exception as error:  # whatever goes wrong, the car must still get its stop
            return self.halt(now, f"{INTERNAL_ERROR}: {logged(error)}")
        if outcome.certificate and perf_counter() - started > self.deadline:
            outcome = outcome._replace(certificate=None, cause="the solve was late")
        certificate, status, cause, problem, solution = outcome
        command, remaining = self._send(now, certificate, base), self._follower.remaining
        return Tick(command, status, cause, base.state, clearance, remaining, _since(started), problem, solution)

    def halt(self, now: float, cause: str) -> Tick:
        """Send the next command of the last certificate, in place of a tick. It needs no fresh odometry."""
        started, base = perf_counter(), self._estimator.predict(now)
        state = base.state if base else State(0.0, 0.0, 0.0, 0.0)
        command, remaining = self._send(now, None, base), self._follower.remaining
        return Tick(command, Status.HALTED, cause, state, math.nan, remaining, _since(started), None, None)

    @property
    def mode(self) -> Mode:
        """Where the last command came from."""
        return self._supervisor.mode

    @property
    def has_escape(self) -> bool:
        """Whether the last certificate has an escape from a mover left, before its stop."""
        return self._supervisor.has_escape

    def stop_poses(self, tick: Tick) -> Floats:
        """Return poses (n, 3) along the last tick's command, and the stop after it."""
        if self._start is None:
            return np.array([tick.state[:3]])
        return self._check.stop_poses(self._start, tick.command)

    def warm_up(self, *, movers: bool = True) -> None:
        """Load or compile all that a tick can need, by driving a twin for a moment."""
        size = self._robot.reach + self._parameters.safety_margin + 1 / self._robot.max_curvature
        twin = Controller(self._robot, self._parameters, twist=self._twist, solver=self._nmpc.solver)
        twin.observe(0.0, State(0.0, 0.0, 0.0, 0.0))
        for layer, yaw in (("route", math.nan), ("manoeuvre", 0.0)):
            twin.set_obstacles(layer, World(pack(circles=[[0.0, 3 * size, size]])))
            twin.follow(Path(np.array([[0.0, 0.0, yaw], [size, 0.0, yaw]])))
            twin.stop_poses(tick := twin.tick(0.0))
            if tick.problem:  # a display may ask for these at any moment
                separating_lines(tick.problem)
        twin._follower.warm_up()
        if movers:
            for source, side in (("walker", size), ("another", -size)):
                twin.set_movers(
                    source, 0.0, [Mover(side, 0.0, -side, 0.0, size / 10), Mover(0.0, side, radius=size / 10)]
                )
            twin.tick(0.0)
            twin._look_ahead.warm_up(twin._follower.progress.segment, twin._known.lasting[0])
            check, start, some = twin._check, twin._start, twin.movers or twin._nothing
            check.passes(check.after(start, tick.command), tick.command, later(some, 0.0))
            touches(self._robot.body, check.pose_of(start), some, 0.0)
        obeyed_by = self._parameters.command_delay + self._parameters.control_period
        twin.observe(obeyed_by, State(0.0, 0.0, 0.0, self._robot.max_speed))
        twin.halt(obeyed_by, "")

    def _look(self, now: float, state: State) -> tuple[float, float]:
        """Renew the surroundings. Return the body's clearance from what stands, and from everything."""
        layers, body, gap = self._known.standing, self._robot.body, max(self._robot.reach, 2 * self._check.margin)
        for obstacles in layers:
            gap = _clearance(body, state[:3], obstacles, gap)
        movers = self._known.movers.at(now + self._parameters.command_delay)
        self._surroundings = Surroundings(layers, gap_to_keep(self._check, gap, self._surroundings.keep), movers)
        return gap, _clearance(body, state[:3], movers, gap) if movers else gap

    def _curvature(self, base: Base) -> float:
        if self._robot.is_bicycle:
            return math.tan(base.steering) / self._robot.wheelbase
        return base.steering / base.state.speed if abs(base.state.speed) > self._robot.rest_speed else 0.0

    @property
    def _warning(self) -> str:
        if self._estimator.unresponsive:
            return "the base does not move when told to: check speed_dead_band, and that nothing holds it"
        if abs(self.flaws.steering_offset) >= self.flaws.steering_gain * self._robot.max_steering:
            return "the wheels cannot be straightened: steering_offset is beyond the lock"
        return self._doubt.cause and f"the car is not as modelled: {self._doubt.cause}"

    def _usable_lock(self) -> float:
        """Return how far the wheels turn on their weaker side."""
        lock = self._robot.max_steering
        return min(max(self.flaws.steering_gain * lock - abs(self.flaws.steering_offset), lock / 4), lock)

    def _adapt(self) -> None:
        """Plan with the steering and the braking that the car has shown, and slowly while its model is in doubt."""
        robot, given, braking = self._robot, self._parameters, self._doubt.braking
        self._check = self._make_check(robot, given, self._twist, braking)
        if self._doubt.cause:
            slowed = min(given.reference_speed, robot.max_speed) * min(_DOUBTFUL_SPEED, math.sqrt(braking))
            given = replace(given, reference_speed=slowed, speed_limit=min(given.speed_limit, slowed))
        if given != self._nmpc.parameters:
            self._nmpc.retune(given)
        if self.lock < robot.max_steering or braking < 1:
            robot = replace(robot, max_steering=self.lock, max_acceleration=braking * robot.max_acceleration)
        self._follower.retune(given, robot)
        self._look_ahead = LookAhead(robot, given)

    def _decide(self, now: float, base: Base, clearance: float) -> _Outcome:
        progress, state = self._follower.progress, base.state
        if (goal := self._follower.goal) is None:
            return _Outcome(None, Status.IDLE)
        excused = self._gives_way_to_override(now)
        yielding = self._choice is not None and self._choice.threatened
        hasty = yielding or self._look_ahead.engaged or self._parameters.posing == "paper"  # its reference never slows
        self._landing = (self._landing or hasty) and self._stops_at(goal, base)
        verdict = self._follower.update(state, yielding or excused, self._look_ahead.engaged)
        if verdict := (Status.ARRIVED, "") if self._landing else verdict:
            self._choice = None
            self._look_ahead.forget()
            status, cause = self._settle(goal, verdict, state)
            hindered = verdict[0] is Status.STALLED and self._hindrance
            return _Outcome(None, status, f"{cause} ({self._hindrance})" if hindered and cause else cause)
        if self._tests_brakes(state):
            return _Outcome(None, Status.DRIVING, self._warning)
        if progress.segments_begun != self._segments_begun:
            self._segments_begun = progress.segments_begun
            self._nmpc.forget()
        outcome = self._drive(base, clearance)
        self._hindrance = outcome.cause
        return outcome

    def _drive(self, base: Base, clearance: float) -> _Outcome:
        """Make the reference, cull, solve and certify."""
        check, progress, surroundings = self._check, self._follower.progress, self._surroundings
        start, problem, solution = check.start_of(base), None, None
        segment, along, top_speed, cause = self._reference(base, clearance)
        steers_at_rest = self._robot.is_bicycle and segment is progress.segment
        if steers_at_rest and (steering := progress.steering_before_moving(base.state, base.steering)) is not None:
            target = check.target_of_arc(start, math.copysign(0.0, segment.direction), steering)
        else:
            (standing, _, movers), last = surroundings, self._supervisor.last_command
            problem, guess = self._nmpc.pose(standing, segment, along, base, last, movers, top_speed)
            answer, restarted = self._nmpc.solve(problem, guess, progress.struggling)
            if restarted:
                progress.allow_retry()
            if isinstance(answer, str):
                return _Outcome(None, Status.DRIVING, answer, problem)
            solution, target = answer, check.target_of_inputs(start, answer.inputs[0])
        certificate = certify(check, Proposal(target, self._look_ahead.escapes, self._shortfall), start, surroundings)
        if certificate is None and not self._supervisor.has_escape:
            certificate = swerve(check, self._look_ahead.escapes, start, surroundings)
        if self._estimator.overridden:
            cause = OVERRIDDEN
        elif certificate is None or certificate.slowed:
            cause = "the safety check is braking"
        else:
            cause = self.obstruction or self._warning or cause
        return _Outcome(certificate, Status.DRIVING, cause, problem, solution)

    def _gives_way_to_override(self, now: float) -> bool:
        """Return whether someone else has the car, and may keep it. When they hand it back, the path is rejoined."""
        if self._estimator.overridden:
            self._interrupted_at = now if self._interrupted_at is None else self._interrupted_at
            return now - self._interrupted_at < self._parameters.override_patience
        if self._interrupted_at is not None:
            self._interrupted_at = None
            self._follower.rejoin()
        return False

    def _tests_brakes(self, state: State) -> bool:
        """Return whether to begin or go on with a few periods of the certified stop, to see how the car brakes now."""
        due = self._estimator.evidence.wants_brake_test and not self._testing_brakes
        periods = abs(state.speed) / self._robot.max_acceleration / self._parameters.control_period
        self._testing_brakes = math.ceil(periods / 2) if due and periods > 1 else max(self._testing_brakes - 1, 0)
        return self._testing_brakes > 0

    def _stops_at(self, goal: Goal, base: Base) -> bool:
        """Whether a stop from here would end the drive."""
        given, speed = self._parameters, base.state.speed
        if self._follower.remaining > self._robot.reach + given.position_tolerance + abs(speed):
            return False
        run = self._check.stopping_distance(speed)
        share = 1.0 if self._landing else _LANDING
        at_rest = along_arc(base.state[:3], run, run * self._curvature(base))
        return goal.reached_by(at_rest, share * self._near_enough, share * given.yaw_tolerance)

    @property
    def _near_enough(self) -> float:
        return 0.95 * self._parameters.position_tolerance - self._parameters.position_noise

    def _reference(self, base: Base, clearance: float) -> tuple[Segment, float, float, str]:
        """Return the segment to drive, the place on it and the top speed, and why if these are not the way's own."""
        progress, movers, self._choice = self._follower.progress, self._surroundings.movers, None
        segment, along = progress.segment, progress.along_segment
        if segment.fitted and (movers or self._look_ahead.engaged):
            goal, at_end = (
                self._follower.goal,
                segment.length - along >= self._follower.remaining - self._robot.wheelbase,
            )
            slack = _AIM * self._near_enough if at_end and goal and goal.yaw is None else 0.0
            start = Start(base.state, self._curvature(base), along, segment.direction, slack)
            self._choice = self._look_ahead.choose(
                segment, start, movers or self._nothing, self._known.lasting, clearance
            )
        elif movers:
            self._look_ahead.forget()
        if self._choice is None:
            return segment, along, math.inf, ""
        aside, top_speed, cause, _ = self._choice
        return aside or segment, 0.0 if aside else along, top_speed, cause

    def _settle(self, goal: Goal, verdict: Verdict, state: State) -> Verdict:
        """A verdict stands once the car is at rest. At the path's end, only within the goal's tolerance."""
        robot, given = self._robot, self._parameters
        speeds = (state.speed, (self.estimate or state).speed)
        last = self._supervisor.last_command
        if max(map(abs, speeds)) > robot.rest_speed or (last and not self._check.is_rest(last)):
            return Status.DRIVING, verdict[1]
        there = goal.reached_by(state[:3], given.position_tolerance, given.yaw_tolerance)
        if (
            there
            and verdict[0] is not Status.DRIVING
            and self._follower.remaining < 2 * (robot.reach + given.position_tolerance)
        ):
            verdict = Status.ARRIVED, ""
        elif verdict[0] is Status.ARRIVED:
            finishing = self._follower.finish()
            verdict = (
                (Status.DRIVING, "making for the goal")
                if finishing
                else (Status.STALLED, "the path ended outside the goal's tolerance")
            )
        if verdict[0].settled:
            self._follower.conclude(verdict)
        return verdict

    def _send(self, now: float, certificate: Certificate | None, base: Base | None) -> Command:
        if certificate is None:
            self._nmpc.forget()
        self._shortfall = certificate.shortfall if certificate else 0.0
        self._start = self._check.start_of(base) if base else None
        command = self._supervisor.command(certificate, base, self._known.standing)
        self._estimator.sent(now, command)
        return command


def _parts_for(robot: Robot, parameters: Parameters) -> tuple[type[Nmpc], type[MotionCheck[Any]]]:
    if robot.is_bicycle:
        return (
            PaperNmpc if parameters.posing == "paper" else Nmpc,
            BicycleCheck if parameters.safety_check else Unchecked,
        )
    from polytope_dcbf_planner.control.nmpc.model_posing import ModelNmpc
    from polytope_dcbf_planner.control.safety.model_check import ModelCheck  # these load CasADi, which is slow

    return ModelNmpc, ModelCheck


def _since(started: float) -> float:
    return 1000 * (perf_counter() - started)
