"""Posing each tick's NMPC-DCBF problem, and solving it from a good first guess."""

import math

import numpy as np

from polytope_dcbf_planner.common.arrays import SPEED, Floats, Ints
from polytope_dcbf_planner.control.following.pacing import DODGING_EFFORT, EFFORT, MOST_ROOM, Segment
from polytope_dcbf_planner.control.following.profile import ENTRY_SPEED
from polytope_dcbf_planner.control.nearby import gathered
from polytope_dcbf_planner.control.nmpc.answers import answer_of
from polytope_dcbf_planner.control.nmpc.culling import choose_barriers, culling_radius
from polytope_dcbf_planner.control.nmpc.problem import (
    ACCELERATION,
    ROOM,
    Barriers,
    Problem,
    Reference,
    Setup,
    Solution,
    Solver,
)
from polytope_dcbf_planner.control.nmpc.reference import Tracking, make_reference
from polytope_dcbf_planner.control.nmpc.solvers.registry import make_solver
from polytope_dcbf_planner.control.nmpc.solvers.rollout import roll_out
from polytope_dcbf_planner.geometry.moving import VX, VY, together
from polytope_dcbf_planner.geometry.shapes import Shapes, within
from polytope_dcbf_planner.jit.kernels import direct, kernel
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.vehicle.base import Base
from polytope_dcbf_planner.vehicle.bicycle import Command
from polytope_dcbf_planner.vehicle.robot import Robot
from polytope_dcbf_planner.world.movers import moving_shapes
from polytope_dcbf_planner.world.path import Path

_ROUTE_MARGINS = 4.0  # a route is not known to be clear between samples, so more is kept at them
_CALMING = 0.6  # the weight on steering when the noise is at its worst, beside that on a sideways error
_NOISY = 1 / 3  # of the room; noise this large counts as the worst
_SWING = 0.25  # wheelbases by which a car at rest can still be told to swing its ends
_SETTLING = 0.5  # turning radii over which a sideways error is to be mended
_FADING_REACHES = 1.0  # no room is asked for this near a segment's end, and all of it from twice as far

_within, _together = direct(within), direct(together)


class Nmpc:
    """Makes each tick's reference, culls the obstacles, and calls the solver with a warm start."""

    def __init__(self, robot: Robot, parameters: Parameters, solver: Solver | None = None) -> None:
        self._robot, self._own_solver = robot, solver
        self._last: Floats | None = None  # the inputs of the last solution
        self._segment_number, self._no_movers = 0, moving_shapes([], 0.0)
        self.retune(parameters)

    def retune(self, parameters: Parameters) -> None:
        robot, self.parameters = self._robot, parameters
        self._setup = setup_of(robot, parameters)
        self._tracking = tracking_of(robot, parameters, self._setup.durations)
        self.solver = self._own_solver or make_solver(robot, parameters)
        ends = np.cumsum(self._setup.durations)
        self._barrier_time = float(ends[len(self._setup.decay) - 1])
        middles = ends - self._setup.durations / 2 + parameters.control_period
        self._shift = np.searchsorted(ends, middles).clip(max=len(ends) - 1)

    def follow(self, path: Path | None) -> None:
        """Only the paper's reference is made from the path itself."""

    def forget(self) -> None:
        """Drop the warm start, when the car has not done what the last solution said."""
        self._last = None

    def note_segment(self, number: int) -> None:
        """A solution for one segment is no guess for the next."""
        if number != self._segment_number:
            self._segment_number, self._last = number, None

    def make_problem(
        self,
        layers: tuple[Shapes, ...],
        segment: Segment,
        progress: float,
        base: Base,
        last: Command | None,
        movers: Shapes | None = None,
        top_speed: float = math.inf,
    ) -> tuple[Problem, Floats]:
        """Return the tick's problem, and a first guess at its inputs."""
        given, setup, state = self.parameters, self._setup, base.state
        tracking = self._tracking
        if segment.direction < 0 and given.reverse_lag:
            tracking = tracking._replace(lag=given.braking_lag(segment.direction))
        if top_speed < math.inf:
            forwards, backwards = min(tracking.max_speed, top_speed), min(tracking.max_reverse_speed, top_speed)
            tracking = tracking._replace(max_speed=forwards, max_reverse_speed=backwards)
            if (
                segment.profile.item(0, ENTRY_SPEED) >= top_speed
            ):  # the look-ahead, not the segment's end, sets the pace
                tracking = tracking._replace(planned_acceleration=DODGING_EFFORT * tracking.max_acceleration)
        reference = make_reference(tracking, segment.profile, segment.direction, segment.fitted, progress, state)
        start, last_input, reference = self._begin(base, last, reference)
        if self._last is not None and given.warm_start == "shifted":
            guess = self._last.take(self._shift, axis=0)
        else:
            guess = self._fresh_guess(segment, reference, start)
        radius = culling_radius(self._barrier_time, self._robot.max_acceleration, state.speed, given.reference_speed)
        radius += _SWING * setup.wheelbase
        margin = given.safety_margin + given.tracking_margin * (1.0 if segment.fitted else _ROUTE_MARGINS)
        wants_room = movers or given.preferred_clearance > margin
        rooms = self._rooms(margin, segment.length - progress) if wants_room else (0.0, 0.0)
        radius += rooms[0]
        obstacles = gathered(layers, state.x, state.y, radius + margin + self._robot.reach)
        if movers or rooms[0]:
            near = _within(obstacles, state.x, state.y, radius + margin + self._robot.reach)
            obstacles = _with_rooms(_together(near, movers or self._no_movers), len(near.radii), *rooms)
        if movers:
            fastest = float(np.hypot(movers.corners[:, VX], movers.corners[:, VY]).max())
            radius += max(rooms) - rooms[0] + self._barrier_time * fastest
        barriers = Barriers(obstacles, *self._choose(obstacles, start, guess, radius, margin))
        return Problem(setup, start, last_input, reference, barriers), guess

    def solve(self, problem: Problem, guess: Floats) -> Solution | str:
        """Return a solution, which is the next tick's warm start, or why there is none."""
        answer = answer_of(self.solver, problem, guess)
        self._last = None if isinstance(answer, str) else answer.inputs
        return answer

    def _rooms(self, margin: float, left: float) -> tuple[float, float]:
        """Return the room that is wanted from what stands and from movers. It fades where the car is to stop."""
        given, fade = self.parameters, min(max(left / (_FADING_REACHES * self._robot.reach) - 1, 0.0), 1.0)
        return fade * max(given.preferred_clearance - margin, 0.0), fade * max(given.close_to_movers - margin, 0.0)

    def _begin(self, base: Base, last: Command | None, reference: Reference) -> tuple[Floats, Floats, Reference]:
        """Return x_0, u_{-1} and the reference in the model's terms. Only this and the next two know the bicycle."""
        return np.array(base.state[:]), np.array((last.acceleration if last else 0.0, base.steering)), reference

    def _fresh_guess(self, segment: Segment, reference: Reference, start: Floats) -> Floats:
        if segment.fitted and self.parameters.warm_start == "shifted":
            return reference.feedforward
        return braking_guess(self._setup, start.item(SPEED))

    def _choose(
        self, obstacles: Shapes, start: Floats, guess: Floats, radius: float, margin: float
    ) -> tuple[Ints, Floats, float]:
        pairs, distances = np.empty((self.parameters.max_pairs, 2), np.int64), np.empty(self.parameters.max_pairs)
        count, margin = _cull(self._setup, obstacles, start, guess, radius, margin, pairs, distances)
        return pairs[:count], distances[:count], margin


def _with_rooms(obstacles: Shapes, standing: int, from_standing: float, from_movers: float) -> Shapes:
    """The first so many of the obstacles stand."""
    corners = np.empty((len(obstacles.corners), ROOM + 1))
    corners[:, :ROOM], first_mover = obstacles.corners, obstacles.starts[standing]
    corners[:first_mover, ROOM], corners[first_mover:, ROOM] = from_standing, from_movers
    return obstacles._replace(corners=corners)


def setup_of(robot: Robot, parameters: Parameters) -> Setup:
    durations = np.full(parameters.horizon, parameters.time_step)
    durations[0] = parameters.control_period
    gamma = 0.0 if parameters.formulation == "distance" else parameters.gamma
    decay = gamma ** (np.cumsum(durations)[: parameters.barrier_horizon] / parameters.time_step)
    limits = np.array([robot.max_acceleration, robot.max_steering])
    rates = [math.inf, robot.max_steering_rate]
    efforts = parameters.input_weight / limits**2 + (0.0, _calming(robot, parameters))
    inputs = [-limits, limits, rates, efforts, parameters.input_change_weight / limits**2]
    euler = parameters.prediction == "euler"
    return Setup(robot.body, durations, decay, np.array(inputs), parameters.relaxation_weight, robot.wheelbase, euler)


def _calming(robot: Robot, parameters: Parameters) -> float:
    """Return a price on steering away from the reference's own, so that noise does not reach the wheels on open ground.

    Where there is little room the reference's weights are far higher, and the car is held as firmly as ever.
    """
    length, room = _settling_length(robot), MOST_ROOM * robot.wheelbase + parameters.position_noise
    noise = min((parameters.position_noise + parameters.yaw_noise * length) / (_NOISY * room), 1.0)
    return _CALMING * (noise * length**2 / (robot.wheelbase * room)) ** 2 if parameters.fit_paths else 0.0


def _settling_length(robot: Robot) -> float:
    return _SETTLING * max(1 / robot.max_curvature, robot.reach)


def tracking_of(robot: Robot, parameters: Parameters, durations: Floats) -> Tracking:
    return Tracking(
        durations,
        position_weight=math.sqrt(parameters.position_weight),
        yaw_weight=math.sqrt(parameters.yaw_weight),
        speed_weight=math.sqrt(parameters.speed_weight),
        terminal_factor=math.sqrt(parameters.terminal_factor),
        lead=parameters.reference_lead,
        max_speed=min(robot.max_speed, parameters.speed_limit),
        max_reverse_speed=min(robot.max_reverse_speed, parameters.speed_limit),
        max_acceleration=robot.max_acceleration,
        planned_acceleration=EFFORT * robot.max_acceleration,
        settling_length=_settling_length(robot),
        noise=parameters.position_noise,
        lag=parameters.speed_lag,
    )


def braking_guess(setup: Setup, speed: float) -> Floats:
    """Return the paper's warm start: full braking with the wheels straight, until the car is at rest."""
    shed = np.minimum(np.cumsum(setup.durations) * setup.inputs[1, ACCELERATION], abs(speed))
    guess = np.zeros((len(shed), 2))
    guess[:, ACCELERATION] = -math.copysign(1.0, speed) * np.diff(shed, prepend=0.0) / setup.durations
    return guess


@direct
@kernel
def _cull(
    setup: Setup,
    obstacles: Shapes,
    start: Floats,
    guess: Floats,
    radius: float,
    margin: float,
    pairs: Ints,
    distances: Floats,
) -> tuple[int, float]:
    """Fill in as many pairs as fit, with their distances. Return how many, and the margin."""
    states = np.empty((len(guess) + 1, 4))
    roll_out(setup, start, guess, states)
    chosen = choose_barriers(setup, obstacles, states, radius, margin, len(pairs))
    for row in range(len(chosen.pairs)):
        pairs[row, 0], pairs[row, 1], distances[row] = chosen.pairs[row, 0], chosen.pairs[row, 1], chosen.distances[row]
    return len(chosen.pairs), chosen.margin
