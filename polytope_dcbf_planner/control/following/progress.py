"""The car's progress along the segments of its reference path."""

import enum
import math

from polytope_dcbf_planner.common.arrays import X, Y
from polytope_dcbf_planner.control.following.pacing import Segment
from polytope_dcbf_planner.control.following.profile import ROOM, SPEED_LIMIT, project, sample_before, steering_at
from polytope_dcbf_planner.control.following.stall_clock import StallClock, stride_of
from polytope_dcbf_planner.jit.kernels import direct
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.vehicle.bicycle import State
from polytope_dcbf_planner.vehicle.robot import Robot

# How far the projection may move in a tick, beyond the car's own motion. A car cuts the corners of a route.
_FITTED_WINDOW, _ROUTE_WINDOW = 0.5, 3.0  # wheelbases
_STRAYED = 0.5  # wheelbases from its segment, beyond which the car cannot simply steer back
LAST_STEP = 0.3  # body widths before a segment's end, within which there is no room for a dodge

# When a segment counts as driven. A route has no exact end, so it gets the coarser figures.
_ROUTE_END, _ROUTE_CUSP = 0.5, 0.1  # of the goal's tolerance; wheelbases
_END_BY_ROOM, _END_BY_TOLERANCE, _END_BY_WHEELBASE = 0.25, 0.1, 0.005  # shares of each; the least holds
_NEARLY_DONE = 0.05  # wheelbases; with less than this left, a car that is held back has done enough
_HELD_BACK = 0.6  # stall times for which it must have been

_SWING_SHARE = 0.25  # of the room, by which driving off with the wheels still turning may swing the body
_MENDABLE = 0.01  # m of sideways error that the car can mend in each metre of the segment that is left

_project, _sample_before = direct(project), direct(sample_before)


class _Stage(enum.Enum):
    """Of driving one segment."""

    ROLLING_OUT = "the car has yet to come to rest from the last one"
    STARTING = "the wheels may have to be turned before it drives off"
    UNDER_WAY = "it drives"
    ENDED = "it has driven the last one"


class Progress:
    """Projects the car on its segment, moves on to the next at the end, and keeps the stall clock."""

    def __init__(self, robot: Robot, parameters: Parameters) -> None:
        self.retune(robot, parameters)
        self._segments: list[Segment] = []  # the present one first
        self._stage, self._clock = _Stage.STARTING, StallClock()
        self._last_state: State | None = None
        self.arc_length = 0.0  # m driven along the reference path
        self.segments_begun = 0
        self.strayed = False  # the car is too far from its segment to go on along it
        self.stall = ""  # how it has stalled

    def retune(self, robot: Robot, parameters: Parameters) -> None:
        self._robot, self._parameters = robot, parameters
        self._strides = {fitted: stride_of(robot, parameters, fitted) for fitted in (False, True)}

    @property
    def segment(self) -> Segment:
        return self._segments[0]

    @property
    def along_segment(self) -> float:
        """The arc length from the segment's start."""
        along, length = self.arc_length - self._segments[0].start, self._segments[0].length
        return 0.0 if along < 0 else along if along < length else length

    @property
    def ended(self) -> bool:
        return self._stage is _Stage.ENDED or not self._segments

    @property
    def is_at_the_end(self) -> bool:
        """Whether the car is abreast of its segment's end, however far aside."""
        return self.segment.length - self.along_segment < LAST_STEP * 2 * self._robot.half_width

    @property
    def idle_time(self) -> float:
        return self._clock.idle_time

    def take(self, segments: list[Segment]) -> None:
        """Go on along new segments, from the same arc length."""
        old, here = self._segments[0] if self._segments else None, self.arc_length
        while len(segments) > 1 and (end := segments[0].end) <= here + 1e-9:
            if old and segments[0].direction == old.direction and old.start < end - 1e-9 and here < end + 1e-9:
                break  # the car is at this segment's end, but may not be at rest yet
            segments = segments[1:]
        self._segments = segments
        if not (old and segments and old.direction == segments[0].direction):
            self.segments_begun += 1
            self._stage = _Stage.STARTING if self._stage is _Stage.UNDER_WAY else self._stage
        if self._stage is _Stage.ENDED and not (old and segments and abs(old.end - segments[-1].end) < 1e-6):
            self._stage = _Stage.STARTING

    def advance(self, state: State, excused: bool) -> None:
        """Move on to the car's projection, one control period later. Unless `excused`, time counts towards a stall."""
        if self.stall or self.ended:
            return
        segment, robot, given = self.segment, self._robot, self._parameters
        if segment.direction < 0 and not robot.max_reverse_speed:
            self.give_up("the path reverses, and max_reverse_speed is 0")
            return
        self._project_on(segment, state)
        near_the_end = segment.end - self.arc_length <= robot.reach + given.position_tolerance
        if near_the_end and self._segment_is_done(state):
            self._start_next_segment(state)
        elif excused:
            self.excuse()
        else:
            limit = segment.profile.item(_sample_before(segment.profile, self.along_segment), SPEED_LIMIT)
            stride, planned = self._strides[segment.fitted], min(limit, given.reference_speed)
            self._clock = self._clock.after(given.control_period, self.arc_length, stride, planned)
            self.stall = self._clock.stall(self.arc_length, given)

    def excuse(self) -> None:
        """The car is held up for a good reason, so the time so far is not held against it."""
        self.stall, self._clock = "", StallClock.starting_at(self.arc_length)

    def give_up(self, cause: str) -> None:
        self.stall = cause

    def steering_before_moving(self, state: State, wheels: float) -> float | None:
        """Return the angle to turn the wheels to, if the car may not drive off on its segment yet."""
        if self._stage not in (_Stage.ROLLING_OUT, _Stage.STARTING):
            return None
        segment, robot = self.segment, self._robot
        moving = abs(state.speed) > self._standing_speed
        if segment.fitted and moving and (self._stage is _Stage.ROLLING_OUT or segment.direction * state.speed < 0):
            self._stage = _Stage.ROLLING_OUT
            return wheels
        wanted = min(max(steering_at(segment.profile, self.along_segment), -robot.max_steering), robot.max_steering)
        if segment.fitted and not moving and self._would_swing_out(wheels, wanted):
            self._stage = _Stage.STARTING
            return wanted
        self._stage = _Stage.UNDER_WAY
        return None

    @property
    def _standing_speed(self) -> float:
        """A Twist never sends less than the creep while it steers, so a car that creeps counts as standing."""
        rest, given = self._robot.rest_speed, self._parameters
        return rest + given.usable_creep(self._robot) if given.creep_speed > rest / 2 else rest

    def _would_swing_out(self, wheels: float, wanted: float) -> bool:
        """Whether driving off while the wheels turn would take the body too far from its segment."""
        segment, robot, given = self.segment, self._robot, self._parameters
        late = abs(wanted - wheels) / robot.max_steering_rate + 2 * given.steering_lag - given.control_period
        run = robot.max_acceleration * (late + given.control_period) ** 2 / 2
        swing = abs(math.tan(wanted) - math.tan(wheels)) / robot.wheelbase * run / 3 * robot.reach
        room = segment.profile[sample_before(segment.profile, self.along_segment), ROOM]
        return late > 0 and swing > _SWING_SHARE * min(room, _MENDABLE * (segment.length - self.along_segment))

    def _project_on(self, segment: Segment, state: State) -> None:
        """Only a short window is searched, so that a later part of the path that passes nearby is never taken."""
        wheelbase, before = self._robot.wheelbase, self.along_segment
        moved, self._last_state = math.dist(state[:2], (self._last_state or state)[:2]), state
        window = (_FITTED_WINDOW if segment.fitted else _ROUTE_WINDOW) * wheelbase + 2 * moved
        first = before - window if segment.fitted else before
        along, offset = _project(segment.profile, state.x, state.y, first, before + window)
        self.arc_length = segment.start + along
        self.strayed = segment.fitted and offset > _STRAYED * wheelbase + 2 * self._parameters.safety_margin

    def _start_next_segment(self, state: State) -> None:
        if len(self._segments) == 1:
            self._stage = _Stage.ENDED
        else:
            self._segments, self._stage = self._segments[1:], _Stage.ROLLING_OUT
            along, _ = _project(self.segment.profile, state.x, state.y, 0.0, self._robot.wheelbase)
            self.arc_length = self.segment.start + along
            self.segments_begun += 1
        self.excuse()

    def _segment_is_done(self, state: State) -> bool:
        segment, robot, given = self.segment, self._robot, self._parameters
        left, speed, end = segment.length - self.along_segment, abs(state.speed), segment.profile[-1]
        stoppable = robot.max_acceleration * given.control_period  # the speed that one period of braking sheds
        if not segment.fitted:
            is_last = len(self._segments) == 1
            aim = _ROUTE_END * given.position_tolerance if is_last else _ROUTE_CUSP * robot.wheelbase
            near = math.hypot(state.x - end[X], state.y - end[Y]) < aim
            return speed <= 2 * stoppable and (near or (left <= 0 and not is_last))
        close = min(
            _END_BY_ROOM * end[ROOM], _END_BY_TOLERANCE * given.position_tolerance, _END_BY_WHEELBASE * robot.wheelbase
        )
        least_move = min(given.speed_dead_band, stoppable) * (given.control_period + given.speed_lag) / 2
        left_at_rest = left - speed * (given.control_period / 2 + given.braking_lag(segment.direction))
        held_back = left < _NEARLY_DONE * robot.wheelbase and self.idle_time > _HELD_BACK * given.stall_time
        return speed <= stoppable and (left_at_rest <= close + least_move + given.position_noise / 4 or held_back)
