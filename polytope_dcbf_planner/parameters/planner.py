"""The parameters of the two planners. Defaults scale with the robot; with the paper's car they are the paper's."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from polytope_dcbf_planner.common.errors import InputError
from polytope_dcbf_planner.common.settings import Derived, build, setting
from polytope_dcbf_planner.parameters.presets import PRESETS
from polytope_dcbf_planner.vehicle.robot import Robot

_CRUISE = 0.75  # of max_speed
_SURE = 0.95  # of the goal's tolerance; the rest is for the last period of the stop
_MOST_CREEP = 0.25  # of the slowest speed that the car is to drive at
_SIDES = {"none": 0.0, "left": 1.0, "right": -1.0}
_CLOSE = 0.4  # m; or that share of personal_space, if it is under a metre


def _wheelbases(count: float) -> Derived:
    return Derived(f"{count:g} wheelbase", lambda s: count * s.robot.wheelbase)


def _tuning(description: str, default: Any, low: float, high: float, unit: str = "") -> Any:
    return setting(description, default, unit=unit, low=low, high=high, tunable=True)


def _time_step(s: Any) -> float:
    return max(min(max(0.12 * s.robot.max_steering / s.robot.max_steering_rate, 0.1), 0.3), s.control_period)


def _reverse_cost(s: Any) -> float:
    slower = min(s.reference_speed, s.robot.max_speed) / (s.robot.max_reverse_speed or math.inf)
    return min(max(slower, 2.0), 3.0)


def _dodge_speed(s: Any) -> float:
    return s.robot.max_speed if s.reference_speed == _CRUISE * s.robot.max_speed else s.reference_speed


@dataclass(frozen=True)
class Parameters:
    """Make them with `Parameters.create`, which checks the values and derives the rest from the robot."""

    reference_speed: float = _tuning(
        "The cruising speed.", Derived("0.75 max_speed", lambda s: _CRUISE * s.robot.max_speed), 1e-4, 200.0, "m/s"
    )
    speed_limit: float = _tuning("A limit in either gear, for setting during a drive.", math.inf, 1e-3, math.inf, "m/s")
    position_noise: float = setting(
        "The standard deviation of the odometry's position, which is then filtered.", 0.0, unit="m", low=0.0, high=10.0
    )
    yaw_noise: float = setting("The same of its heading.", 0.0, unit="rad", low=0.0, high=1.0)
    safety_margin: float = _tuning(
        "The gap that the safety check keeps.",
        Derived(
            "0.005 wheelbase + 2 position_noise + yaw_noise times the body's reach",
            lambda s: 0.005 * s.robot.wheelbase + 2 * s.position_noise + s.yaw_noise * s.robot.reach,
        ),
        0.0,
        100.0,
        "m",
    )
    heading_error: float = _tuning(
        "The most that the heading is off. The gap grows by it along the stop.", 0.0, 0.0, 0.5, "rad"
    )
    steering_error: float = _tuning("The same for the wheels' angle.", 0.0, 0.0, 0.5, "rad")
    timing_error: float = _tuning(
        "The most that braking begins late. The stop is lengthened by it.", 0.0, 0.0, 5.0, "s"
    )
    max_overlap: float = _tuning(
        "How far inside a mapped obstacle the body may start, and still drive out.",
        Derived("0.15 of the body's width", lambda s: 0.3 * s.robot.half_width),
        0.0,
        10.0,
        "m",
    )
    position_tolerance: float = setting(
        "How near the goal the car must stop.",
        _wheelbases(0.15),
        unit="m",
        low=1e-5,
        high=1000.0,
        tunable=True,
        name="goal_tolerance.position",
    )
    yaw_tolerance: float = setting(
        "How near the goal's heading the car must stop.",
        0.05,
        unit="rad",
        low=1e-4,
        high=2 * math.pi,
        tunable=True,
        name="goal_tolerance.yaw",
    )
    unknown_is_free: bool = setting("Whether the car may enter the unknown cells of a map.", False)
    scan_resolution: float = setting(
        "The spacing of remembered scan hits; each is a disc of this radius.",
        Derived("a twentieth of the body's width", lambda s: s.robot.half_width / 10),
        unit="m",
        low=1e-4,
        high=10.0,
    )
    no_return_time: float = setting(
        "For how long beams that bring no reading must cross a remembered hit before it is forgotten.",
        3.0,
        unit="s",
        low=0.1,
    )

    global_planner: str = setting(
        "`astar` is the paper's; `hybrid` searches car manoeuvres; `auto` takes the first where it serves.",
        "auto",
        choices=("auto", "astar", "hybrid"),
        tunable=True,
    )
    grid_margin: float = _tuning(
        "The gap between an A* route and the obstacles.",
        Derived(
            "half the body's width + safety_margin, but at least 0.55 wheelbase",
            lambda s: max(s.robot.half_width + s.safety_margin, 0.55 * s.robot.wheelbase),
        ),
        0.0,
        100.0,
        "m",
    )
    grid_resolution: float = _tuning(
        "The cell size of A*. It grows on maps of over two million such cells.",
        Derived("a fifth of the body's width", lambda s: 0.4 * s.robot.half_width),
        1e-4,
        100.0,
        "m",
    )
    preferred_clearance: float = _tuning(
        "The clearance that the car keeps where there is room. It never closes a passage.", 0.0, 0.0, 100.0, "m"
    )
    keep_side: str = setting(
        "The side of a corridor that the car keeps to, and on which it passes what comes towards it.",
        "none",
        choices=tuple(_SIDES),
        tunable=True,
    )
    reverse_cost: float = _tuning(
        "How many metres forwards a search would sooner drive than one metre in reverse.",
        Derived("reference_speed / max_reverse_speed, from 2 to 3", _reverse_cost),
        1.0,
        1000.0,
    )
    blind_reverse_cost: float = _tuning(
        "The same for a car whose sensors look ahead but not behind.",
        Derived("4 reverse_cost", lambda s: 4 * s.reverse_cost),
        1.0,
        4000.0,
    )
    search_limit: int = _tuning("How many poses the manoeuvre search expands before it refuses.", 100_000, 100, 10**7)
    recovery: bool = setting("Whether a stall or a blocked path leads to a new plan.", True, tunable=True)
    max_replans: int = _tuning("How many new plans in a row may gain nothing before the car is stuck.", 8, 0, 1000)

    fit_paths: bool = setting("Fit a drivable curve to each path. If not, a route's lines are the reference.", True)
    max_deviation: float = _tuning(
        "How far the rear axle may leave its path to pass an obstacle. At 0 the car stops and waits.",
        Derived("2 body widths + the turning radius", lambda s: 4 * s.robot.half_width + 1 / s.robot.max_curvature),
        0.0,
        10_000.0,
        "m",
    )
    max_dodge: float = _tuning(
        "The same for something that moves.",
        Derived("6 max_deviation", lambda s: 6 * s.max_deviation),
        0.0,
        60_000.0,
        "m",
    )
    personal_space: float = _tuning(
        "The gap from a mover that the car keeps where it can, and within which it slows down. 0 turns this off.",
        Derived("1 m, or 0.7 s at reference_speed if that is more", lambda s: max(1.0, 0.7 * s.reference_speed)),
        0.0,
        1000.0,
        "m",
    )
    passing_speed: float = _tuning(
        "The speed that it has slowed down to when 0.4 m of that gap is left.",
        Derived("0.5, or half of reference_speed if that is less", lambda s: min(0.5, s.reference_speed / 2)),
        1e-5,
        200.0,
        "m/s",
    )
    dodge_speed: float = _tuning(
        "The most that the car may go to avoid being hit. It never goes faster than reference_speed to save time.",
        Derived("reference_speed if that is set, else max_speed", _dodge_speed),
        1e-4,
        200.0,
        "m/s",
    )
    mover_stray: float = _tuning(
        "The most by which a mover's velocity departs from the one reported, until the car has stopped.",
        0.15,
        0.0,
        50.0,
        "m/s",
    )
    track_scans: bool = setting("Whether things that move are found in the scans, and tracked.", True)
    patience: float = _tuning("How long a way that is closed by something sensed is waited for.", 15.0, 0.0, 1e6, "s")
    override_patience: float = _tuning(
        "How long a multiplexer or an emergency stop may keep the car before that counts as a stall.",
        300.0,
        0.0,
        1e9,
        "s",
    )

    control_period: float = setting("The time between commands.", 0.1, unit="s", low=0.002, high=1.0)
    command_delay: float = setting("From sending a command to its effect.", 0.0, unit="s", low=0.0, high=5.0)
    steering_lag: float = setting("The time constant of the steering servo.", 0.0, unit="s", low=0.0, high=5.0)
    speed_lag: float = setting(
        "The time constant with which the motor follows its command.", 0.0, unit="s", low=0.0, high=5.0
    )
    reverse_lag: float = setting(
        "The same while it brakes out of reverse, if longer.", 0.0, unit="s", low=0.0, high=5.0
    )
    speed_dead_band: float = setting(
        "A commanded speed below this is taken as zero.", 0.0, unit="m/s", low=0.0, high=10.0
    )
    steering_gain: float = setting(
        "Where the estimate of the wheels' angle per commanded angle begins.", 1.0, low=0.3, high=3.0
    )
    steering_offset: float = setting(
        "The same for their angle at a command of zero.", 0.0, unit="rad", low=-0.5, high=0.5
    )
    learn_steering: bool = setting("Whether those two are estimated while driving.", True)
    watch_model: bool = setting("Whether a car that does not brake or turn as modelled is slowed.", True)
    tracking_margin: float = _tuning(
        "Room for error beyond safety_margin. NMPC-DCBF keeps it, and manoeuvres keep at least twice as much.",
        Derived("0.003 wheelbase + 0.5 position_noise", lambda s: 0.003 * s.robot.wheelbase + 0.5 * s.position_noise),
        0.0,
        100.0,
        "m",
    )
    speed_lead: float = setting(
        "How far the commanded speed may run ahead of the measured, for a motor that is slow only to gain it.",
        0.0,
        unit="m/s",
        low=0.0,
        high=10.0,
    )
    creep_speed: float = _tuning(
        "The speed at which a Twist turns the wheels of a car at rest. No more than a quarter of its speed is used.",
        Derived("0.0001 wheelbase per second", lambda s: 1e-4 * s.robot.wheelbase),
        1e-7,
        1.0,
        "m/s",
    )
    command_timeout: float = setting(
        "How long the base obeys its last command before it brakes; the safety check covers that.",
        0.0,
        unit="s",
        low=0.0,
        high=5.0,
    )
    coast_deceleration: float = setting(
        "How hard the base slows after that, if it only coasts.",
        Derived("max_acceleration", lambda s: s.robot.max_acceleration),
        unit="m/s^2",
        low=1e-4,
    )
    stall_time: float = _tuning(
        "How long the car may make no progress before it has stalled.",
        Derived(
            "1.2 s + 1.5 times the time from lock to lock, or 5 steering_lag if that is longer",
            lambda s: 1.2 + max(3 * s.robot.max_steering / s.robot.max_steering_rate, 5 * s.steering_lag),
        ),
        0.1,
        10_000.0,
        "s",
    )

    preset: str = setting("`paper` changes the defaults to the paper's settings.", "none", choices=tuple(PRESETS))
    safety_check: bool = setting(
        "False sends the solver's inputs unchecked, as the paper does. In simulation only.", True
    )
    posing: str = setting(
        "`paper` takes the route, the reference, the culling and the relaxations of its authors' code.",
        "own",
        choices=("own", "paper"),
    )
    solver: str = setting(
        "`sqp` is compiled; `ipopt` and `fatrop` solve the paper's dual form in CasADi.",
        "sqp",
        choices=("sqp", "ipopt", "fatrop"),
    )
    formulation: str = setting(
        "The DCBF against the present gap, or against each step's (not with `sqp`), or plain distance constraints.",
        "exponential",
        choices=("exponential", "multistep", "distance"),
    )
    prediction: str = setting("The exact arc, or the paper's forward Euler step.", "arc", choices=("arc", "euler"))
    warm_start: str = setting(
        "The solver's first guess: its last answer, or the paper's braking manoeuvre.",
        "shifted",
        choices=("shifted", "braking"),
        tunable=True,
    )
    time_step: float = setting(
        "The length of each step of the horizon but the first, which is one control period.",
        Derived("0.12 max_steering / max_steering_rate, from 0.1 to 0.3", _time_step),
        unit="s",
        low=0.002,
        high=2.0,
    )
    horizon: int = setting("N, the number of steps predicted.", 11, low=2, high=100)
    barrier_horizon: int = setting("N_CBF, the number of steps with DCBF constraints; at most N.", 6, low=1, high=100)
    gamma: float = _tuning("The share of its gap that the body should keep over each step.", 0.8, 0.0, 1.0)
    relaxation_weight: float = _tuning("p_omega, the price of closing a gap faster than gamma.", 10.0, 1e-6, 1e9)
    position_weight: float = _tuning(
        "Q on x and y.", Derived("1 / wheelbase^2", lambda s: s.robot.wheelbase**-2), 0.0, 1e12, "1/m^2"
    )
    yaw_weight: float = _tuning("Q on yaw.", 1.0, 0.0, 1e9, "1/rad^2")
    speed_weight: float = _tuning(
        "Q on speed.", Derived("(0.1 s / wheelbase)^2", lambda s: (0.1 / s.robot.wheelbase) ** 2), 0.0, 1e12, "s^2/m^2"
    )
    terminal_factor: float = _tuning("Q_T as a multiple of Q.", 10.0, 0.0, 1e6)
    input_weight: float = _tuning("R, on each input as a share of its limit.", 0.002, 0.0, 1e6)
    input_change_weight: float = _tuning("dR, on each input's change as a share of its limit.", 0.02, 0.0, 1e6)
    reference_lead: float = _tuning(
        "Without fit_paths, how far past the projection the reference begins. It pulls the car above reference_speed.",
        Derived(
            "the lesser of 0.5 wheelbase and 0.25 s at reference_speed",
            lambda s: min(0.5 * s.robot.wheelbase, 0.25 * s.reference_speed),
        ),
        0.0,
        100.0,
        "m",
    )
    max_pairs: int = _tuning("The most pairs of body part and obstacle in one solve.", 16, 1, 1000)
    max_iterations: int = _tuning("The most QPs that `sqp` solves in one tick.", 6, 1, 1000)

    @property
    def sure_tolerance(self) -> float:
        """How near the goal the car must believe itself to be, to be within the tolerance in truth."""
        return _SURE * self.position_tolerance - self.position_noise

    @property
    def close_to_movers(self) -> float:
        """The gap from a mover at which the car is down to passing_speed."""
        return _CLOSE * min(self.personal_space, 1.0)

    @property
    def side(self) -> float:
        """1 to keep left, -1 to keep right, or 0."""
        return _SIDES[self.keep_side]

    def blind_behind(self) -> "Parameters":
        """Return the parameters for a car that cannot see where it reverses."""
        return replace(self, reverse_cost=max(self.reverse_cost, self.blind_reverse_cost))

    def braking_lag(self, gear: float) -> float:
        return max(self.speed_lag, self.reverse_lag) if gear < 0 else self.speed_lag

    def usable_creep(self, robot: Robot) -> float:
        """Return `creep_speed`, or less if the car cannot stop from it in a period, or drives nearly as slowly."""
        slowest = min(self.reference_speed, self.speed_limit, robot.max_speed, robot.max_reverse_speed or math.inf)
        return min(self.creep_speed, robot.max_acceleration * self.control_period, _MOST_CREEP * slowest)

    @classmethod
    def create(cls, robot: Robot, given: Mapping[str, Any] | None = None) -> "Parameters":
        given = given or {}
        parameters = build(cls, {**PRESETS.get(given.get("preset", "none"), {}), **given}, robot=robot)
        if parameters.formulation == "multistep" and parameters.solver == "sqp":
            raise InputError("sqp cannot solve multistep; set solver to ipopt or fatrop", key="formulation")
        for name in ("steering_lag", "speed_lag", "reverse_lag", "speed_dead_band"):
            if getattr(parameters, name) and not robot.is_bicycle:
                raise InputError("belongs to the bicycle; put it in the model's dynamics", key=name)
        unchecked = parameters.posing == "paper" or not parameters.safety_check
        if not robot.is_bicycle and (unchecked or parameters.coast_deceleration < robot.max_acceleration):
            raise InputError("must be the bicycle for safety_check, posing or coast_deceleration", key="robot.model")
        if parameters.reverse_lag and not parameters.speed_lag:
            raise InputError("needs speed_lag too; set that", key="reverse_lag")
        if parameters.speed_dead_band >= robot.max_speed:
            raise InputError("is not below robot.max_speed, so the car could never move", key="speed_dead_band")
        return parameters
