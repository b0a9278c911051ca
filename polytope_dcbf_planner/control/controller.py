"""The controller: one certified command for each control period. `Controller._decide` is the algorithm."""

import math
from collections.abc import Sequence
from concurrent.futures import Executor
from time import perf_counter
from typing import Any, NamedTuple

from polytope_dcbf_planner.common.arrays import Floats, Pose
from polytope_dcbf_planner.common.errors import INTERNAL_ERROR, logged
from polytope_dcbf_planner.common.workers import AtOnce
from polytope_dcbf_planner.control.base_monitor import OVERRIDDEN, BaseMonitor, curvature_of
from polytope_dcbf_planner.control.following.follower import Follower
from polytope_dcbf_planner.control.known_obstacles import KnownObstacles
from polytope_dcbf_planner.control.nmpc.problem import Problem, Solution, Solver
from polytope_dcbf_planner.control.parts import parts_for
from polytope_dcbf_planner.control.safety.certificate import Certificate
from polytope_dcbf_planner.control.safety.motion_check import Target
from polytope_dcbf_planner.control.safety.supervisor import Mode
from polytope_dcbf_planner.control.safety_filter import SafetyFilter
from polytope_dcbf_planner.control.tick import Status, Tick, Verdict
from polytope_dcbf_planner.control.traffic.choice import UNDISTURBED, Choice, Tactic
from polytope_dcbf_planner.control.traffic.giving_way import GivingWay, Stage
from polytope_dcbf_planner.control.traffic.look_ahead import LookAhead
from polytope_dcbf_planner.control.traffic.movers import foresight_of
from polytope_dcbf_planner.control.traffic.rollouts import Start
from polytope_dcbf_planner.control.warm_up import load_kernels
from polytope_dcbf_planner.geometry.motion import along_arc
from polytope_dcbf_planner.geometry.shapes import Shapes
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.vehicle.base import Base, Flaws
from polytope_dcbf_planner.vehicle.bicycle import State
from polytope_dcbf_planner.vehicle.robot import Robot
from polytope_dcbf_planner.world.movers import Mover, moving_shapes
from polytope_dcbf_planner.world.path import Path
from polytope_dcbf_planner.world.world import World

_ROUNDING = 1e-9  # m/s^2; a model's braking law may never give exactly zero


class _Attempt(NamedTuple):
    """What NMPC-DCBF proposes to the safety check."""

    target: Target | None  # None if the solver failed
    failure: str = ""
    problem: Problem | None = None
    solution: Solution | None = None


class _Outcome(NamedTuple):
    """What a tick has decided."""

    certificate: Certificate | None  # with none, the last one runs on
    status: Status
    cause: str = ""
    attempt: _Attempt = _Attempt(None)


class Controller:
    """Follows a path without touching anything. Only `set_obstacles` may be called from another thread.

    With `twist`, commands are fit to travel as a Twist, which cannot steer at rest. A `solver` replaces the one that
    the parameters name; the safety check holds whatever it returns. With a `worker`, paths are fitted and bent there
    while the ticks go on; with none, that is done at once. A tick that takes longer than `deadline` seconds of wall
    time sends the certified stop.
    """

    def __init__(
        self,
        robot: Robot,
        parameters: Parameters,
        *,
        twist: bool = False,
        solver: Solver | None = None,
        worker: Executor | None = None,
        deadline: float = math.inf,
    ) -> None:
        self._robot, self._parameters, self.deadline = robot, parameters, deadline
        self._parts = parts_for(robot, parameters, twist, solver, worker or AtOnce())
        self._known, self._nmpc = KnownObstacles(), self._parts.nmpc(robot, parameters)
        self._paused = False
        self._forget_the_base()
        self.reset()

    def reset(self) -> None:
        """Forget the path, and all odometry and commands, but not the obstacles.

        If the next odometry shows the same car in the same drive, it is first stopped as was certified.
        """
        self._awaits_odometry = True
        self._nmpc.forget()
        self._follower = Follower(self._robot, self._parameters, self._parts.worker)
        self._giving_way = GivingWay(self._robot, self._parameters, self._parts.worker)
        self._hindrance = ""  # the cause of the last tick that drove, which may explain a stall
        self._adapt()

    def tick(self, now: float, *, spent: float = 0.0) -> Tick:
        """Return the next command, which must be sent. This never raises.

        `spent` is the wall time, in s, that this period's inputs have already taken. It counts towards the deadline.
        """
        if self._awaits_odometry:
            return self.halt(now, "no odometry yet")
        if self._paused:
            self._monitor.note_pause(now)
            return self.halt(now, "")._replace(status=Status.PAUSED)
        try:
            self.prepare(now)
            started = perf_counter() - spent
            base = self._monitor.estimator.predict(now)  # as this tick's command will find it, after the delay
            assert base is not None
            movers = self._known.movers.at(now + self._parameters.command_delay, *base.state[:2], *self._foresight)
            from_standing, clearance = self._safety.look(base.state, self._known.standing, movers)
            outcome = self._decide(now, base, from_standing)
        except Exception as error:  # whatever goes wrong, the car must still get its stop
            return self.halt(now, f"{INTERNAL_ERROR}: {logged(error)}")
        if outcome.certificate and perf_counter() - started > self.deadline:
            outcome = outcome._replace(certificate=None, cause="the solve was late")
        return self._send(now, outcome, base, clearance, started)

    def _decide(self, now: float, base: Base, clearance: float) -> _Outcome:
        """Follow the path, choose how to meet the movers, solve NMPC-DCBF, and certify its first input."""
        if self._follower.path is None:
            return _Outcome(None, Status.IDLE)
        if self._giving_way.update(now, self._follower, base.state, self.movers, self._known.standing):
            self._hand_over(now)
        if verdict := self._advance(now, base):
            return self._stop_for(verdict, base.state)
        if self._monitor.tests_brakes(base.state.speed):
            return _Outcome(None, Status.DRIVING, self._monitor.warning)
        start = self._safety.check.start_of(base)
        self._choice = self._meet_movers(base, clearance)
        attempt = self._solve(base, start, self._choice)
        certificate = self._safety.certify(attempt.target, self._choice.escapes, start) if attempt.target else None
        self._hindrance = attempt.failure or self._cause_of(certificate)
        return _Outcome(certificate, Status.DRIVING, self._hindrance, attempt)

    def halt(self, now: float, cause: str) -> Tick:
        """Send the next command of the last certificate, in place of a tick. It needs no fresh odometry."""
        started, base = perf_counter(), self._monitor.estimator.predict(now)
        return self._send(now, _Outcome(None, Status.HALTED, cause), base, math.nan, started)

    def prepare(self, now: float) -> None:
        """Have the path fitted, and bent round obstacles, where that is due. Each tick begins with this."""
        layers, follower = self._known.lasting, self._active_follower
        if follower.update_is_due(now, layers) and (base := self._monitor.estimator.predict(now)):
            follower.start_update(now, base.state, curvature_of(base, self._robot), layers)

    # What the controller is told.

    def follow(self, path: Path | None) -> None:
        """Take a new path without a pause, or stop."""
        if path is None:
            self._giving_way.end(self._follower)
        self._follower.follow(path)
        self._nmpc.follow(path)

    def observe(self, stamp: float, state: State, *, pose_noise: float | None = None) -> None:
        """Take odometry. With `pose_noise`, its speed is ignored, and is found from poses that are so noisy."""
        if self._awaits_odometry and math.isfinite(stamp + sum(state)):
            self._awaits_odometry = False
            if not self._monitor.estimator.continues_with(stamp, state):
                self._forget_the_base()
                self._adapt()
        if self._monitor.observe(stamp, state, self._in_command, pose_noise):
            self._adapt()

    def relocalize(self, correction: Pose) -> None:
        """Localization has moved the odometry's frame by `correction`. Call this before the next `observe`."""
        self._monitor.estimator.relocalize(correction)

    def set_obstacles(self, layer: str, world: World | None, *, fleeting: bool = False) -> None:
        """Replace or remove one named source of obstacles. No path is bent for `fleeting` ones."""
        self._known.put(layer, world, fleeting)

    def set_movers(self, source: str, stamp: float, movers: Sequence[Mover]) -> None:
        """Replace one named source of moving obstacles, as they were at `stamp`. They are predicted until replaced."""
        self.set_moving_shapes(source, stamp, moving_shapes(movers, self._parameters.mover_stray))

    def set_moving_shapes(self, source: str, stamp: float, shapes: Shapes) -> None:
        self._known.put_movers(source, stamp, shapes)

    def pause(self, paused: bool = True) -> None:
        """While paused the car is stopped, the path is kept, and anyone may move the car. It goes on from there."""
        self._paused = paused

    def retune(self, parameters: Parameters, *, deadline: float | None = None) -> None:
        self._parameters, self.deadline = parameters, self.deadline if deadline is None else deadline
        self._adapt()

    def reshape(self, robot: Robot) -> None:
        """Take a robot with another footprint. The car must be at rest: its last certificate was for the old one."""
        self._robot, self._nmpc = robot, self._parts.nmpc(robot, self._parameters)
        self._nmpc.follow(self._follower.path)
        self._giving_way.end(self._follower)
        self._adapt()
        self._follower.rejoin()

    def warm_up(self, *, movers: bool = True) -> None:
        """Load or compile all that a tick can need, by driving a twin for a moment."""
        twin = Controller(self._robot, self._parameters, twist=self._parts.twist, solver=self._nmpc.solver)
        load_kernels(twin, self._robot, self._parameters, self._safety.check, movers)

    # What it can be asked.

    @property
    def paused(self) -> bool:
        return self._paused

    @property
    def mode(self) -> Mode:
        """Where the last command came from."""
        return self._safety.supervisor.mode

    @property
    def at_rest(self) -> bool:
        """Whether the last command leaves the car standing."""
        last = self._safety.supervisor.last_command
        return self._safety.has_stopped and (last is None or abs(last.acceleration) <= _ROUNDING)

    @property
    def has_escape(self) -> bool:
        """Whether the last certificate has an escape from a mover left, before its stop."""
        return self._safety.supervisor.has_escape

    @property
    def estimate(self) -> State | None:
        """The filtered state, at the last odometry's stamp."""
        return None if self._awaits_odometry else self._monitor.estimator.state

    @property
    def flaws(self) -> Flaws:
        """Its `steering_gain` and `steering_offset` are the estimates."""
        return self._monitor.estimator.flaws

    @property
    def lock(self) -> float:
        """How far the wheels have been found to turn on their weaker side."""
        return self._monitor.ability.lock

    @property
    def obstruction(self) -> str:
        """What blocks the path ahead with no detour, or nothing. The car drives on until it is near."""
        return "" if self._giving_way.stage is not Stage.NONE else self._follower.obstruction

    @property
    def movers(self) -> Shapes | None:
        """Those that the last tick took account of."""
        return self._safety.surroundings.movers

    @property
    def standing_movers(self) -> Shapes | None:
        return self._known.movers.standing

    def forecast(self, time: float) -> State | None:
        """Return the state that the commands lead to at a time past the last odometry, if the base is obeying them."""
        estimator = self._monitor.estimator
        base = estimator.at(time) if self._in_command and not estimator.overridden else None
        return base.state if base else None

    def stop_poses(self, tick: Tick) -> Floats:
        """Return poses (n, 3) along the last tick's command, and the stop after it."""
        return self._safety.stop_poses(tick.state, tick.command)

    # The steps of a tick.

    def _advance(self, now: float, base: Base) -> Verdict | None:
        """Move on along the reference path, and return a verdict if the car should stop."""
        state, follower, dodging = base.state, self._active_follower, self._choice.tactic is Tactic.DODGE
        overridden = self._monitor.time_overridden(now) < self._parameters.override_patience
        if self._monitor.handed_back():
            follower.rejoin()
        # Neither a dodge nor the paper's reference slows down for the goal.
        if follower.may_land(state, hurried=dodging or self._choice.threatened or self._parameters.posing == "paper"):
            run = self._safety.check.stopping_distance(state.speed)
            follower.land(along_arc(state[:3], run, run * curvature_of(base, self._robot)))
        held_up = overridden or self._choice.threatened or self._giving_way.stage is Stage.HOLDING
        return follower.advance(state, held_up=held_up, dodging=dodging)

    def _stop_for(self, verdict: Verdict, state: State) -> _Outcome:
        """Ask for no certificate, so that the car stops. The verdict stands once it is at rest."""
        self._choice = UNDISTURBED
        if self._giving_way.follower:  # the end of the path to a bay is not the end of the drive
            return _Outcome(None, Status.DRIVING, self._giving_way.stage.value)
        speed = max(abs(state.speed), abs((self.estimate or state).speed))
        at_rest = speed <= self._robot.rest_speed and self._safety.has_stopped
        status, cause = self._follower.settle(verdict, state[:3]) if at_rest else (Status.DRIVING, verdict.cause)
        hindered = verdict.status is Status.STALLED and cause and self._hindrance
        return _Outcome(None, status, f"{cause} ({self._hindrance})" if hindered else cause)

    def _meet_movers(self, base: Base, clearance: float) -> Choice:
        movers, follower = self.movers, self._active_follower
        progress = follower.progress
        if not ((movers or self._choice.tactic is Tactic.DODGE) and progress.segment.fitted):
            return UNDISTURBED
        start = Start(
            base.state,
            curvature_of(base, self._robot),
            progress.along_segment,
            progress.segment.direction,
            follower.slack,
        )
        return self._look_ahead.choose(self._choice, progress.segment, start, movers, self._known.lasting, clearance)

    def _solve(self, base: Base, start: Any, choice: Choice) -> _Attempt:
        """Make the reference, cull the obstacles and solve; or, before a segment, turn the wheels at rest."""
        check, progress = self._safety.check, self._active_follower.progress
        segment, along = (choice.segment, 0.0) if choice.segment else (progress.segment, progress.along_segment)
        self._nmpc.note_segment(progress.segments_begun)
        steers_at_rest = self._robot.is_bicycle and choice.segment is None
        if steers_at_rest and (steering := progress.steering_before_moving(base.state, base.steering)) is not None:
            return _Attempt(check.target_of_arc(start, math.copysign(0.0, segment.direction), steering))
        holding = self._giving_way.top_speed(progress.arc_length) if segment.direction > 0 else math.inf
        top_speed = min(choice.top_speed, holding)
        (standing, _, movers), last = self._safety.surroundings, self._safety.supervisor.last_command
        problem, guess = self._nmpc.make_problem(standing, segment, along, base, last, movers, top_speed)
        answer = self._nmpc.solve(problem, guess)
        if isinstance(answer, str):
            return _Attempt(None, answer, problem)
        return _Attempt(check.target_of_inputs(start, answer.inputs[0]), "", problem, answer)

    def _cause_of(self, certificate: Certificate | None) -> str:
        if self._monitor.estimator.overridden:
            return OVERRIDDEN
        if certificate and certificate.swerves:
            return "the safety check is swerving from a mover that would meet the stop"
        if certificate is None or certificate.slowed:
            return "the safety check is braking"
        if self._giving_way.stage is not Stage.NONE:
            return self._giving_way.stage.value
        return self._follower.obstruction or self._monitor.warning or self._choice.cause

    def _send(self, now: float, outcome: _Outcome, base: Base | None, clearance: float, started: float) -> Tick:
        """Every command passes through here, and comes from the supervisor."""
        certificate, status, cause, attempt = outcome
        if certificate is None:
            self._nmpc.forget()
        command = self._safety.command(certificate, base, self._known.standing)
        self._monitor.estimator.sent(now, command)
        state, milliseconds = base.state if base else State(0.0, 0.0, 0.0, 0.0), 1000 * (perf_counter() - started)
        return Tick(
            command,
            status,
            cause,
            state,
            clearance,
            self._follower.remaining,
            milliseconds,
            attempt.problem,
            attempt.solution,
        )

    # Keeping the parts in step.

    @property
    def _in_command(self) -> bool:
        return self._follower.path is not None and not self._paused

    @property
    def _active_follower(self) -> Follower:
        """The follower whose reference path the car is on: its own, unless it has left that for a bay."""
        return self._giving_way.follower or self._follower

    def _hand_over(self, now: float) -> None:
        """The car has left its path for a bay, or the bay for its path."""
        self._choice = UNDISTURBED
        self._nmpc.forget()
        self.prepare(now)

    def _forget_the_base(self) -> None:
        self._monitor = BaseMonitor(self._robot, self._parameters)
        self._safety = SafetyFilter(self._parts.check(self._robot, self._parameters, 1.0))

    def _adapt(self) -> None:
        """Plan with the steering and the braking that the car has shown, and slowly while its model is in doubt."""
        ability = self._monitor.ability
        robot, given = ability.limit_robot(self._robot), ability.limit_parameters(self._robot, self._parameters)
        self._safety.retune(self._parts.check(self._robot, self._parameters, ability.braking))
        if given != self._nmpc.parameters:
            self._nmpc.retune(given)
        self._follower.retune(robot, given)
        self._giving_way.retune(robot, given)
        self._foresight = foresight_of(robot, given)
        self._look_ahead, self._choice = LookAhead(robot, given), UNDISTURBED
