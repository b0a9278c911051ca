"""The car's progress along its segments, and the verdict when they end or it stalls."""

import math

from polytope_dcbf_planner.common.arrays import X, Y
from polytope_dcbf_planner.control.following.pacing import Segment
from polytope_dcbf_planner.control.following.profile import ROOM, SPEED_LIMIT, project, sample_before, steering_at
from polytope_dcbf_planner.control.tick import Status
from polytope_dcbf_planner.jit.kernels import direct
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.vehicle.bicycle import State
from polytope_dcbf_planner.vehicle.robot import Robot

Verdict = tuple[Status, str]  # what the status will be once the car has stopped, and the cause

_AIM = 0.5  # the share of the goal's tolerance within which a route ends
_ADRIFT = 0.5  # wheelbases
_HELD_BACK = 0.6  # stall times; after that, a segment that is all but done counts as done
_CRAWL, _CRAWLING_TIME = 0.03, 4.0  # of the planned speed; stall times for which any slower is a stall
_PATIENCE_WITHOUT_RECOVERY = 10.0  # stall times; with nothing else to try, the solver gets longer

_project = direct(project)


class Progress:
    def __init__(self, robot: Robot, parameters: Parameters) -> None:
        self._robot = robot
        self.retune(parameters)
        self._segments: list[Segment] = []
        self._last: State | None = None
        self._stall: Verdict | None = None
        self._retried_at = math.nan
        self._under_way = False  # the wheels have been set for this segment
        self._rolling_out = False  # the car has yet to come to rest from the last segment
        self._ended = False
        self.distance = self._milestone = self.idle_time = 0.0  # m driven, now and when the car last got on; s since
        self._pace = 0.0, 0.0, 0.0  # where a crawl began, the s since, and the m that were due in that time
        self.segments_begun = 0
        self.adrift = False  # the car is too far from its segment to go on along it

    def retune(self, parameters: Parameters) -> None:
        self.parameters, robot, time = parameters, self._robot, parameters.stall_time
        most = min(0.2 * parameters.reference_speed * time, robot.max_acceleration * time**2 / 10)
        # How far the car must get on for that to count: on a route, and on a manoeuvre.
        self._strides = min(0.4 * robot.wheelbase, most), min(0.005 * robot.wheelbase, most)
        # A Twist never sends less than the creep while it steers, so a car that creeps counts as standing.
        self._standing_speed = robot.rest_speed + parameters.usable_creep(robot) * (
            parameters.creep_speed > robot.rest_speed / 2
        )
        self._patience = time * (1.0 if parameters.recovery else _PATIENCE_WITHOUT_RECOVERY)

    @property
    def segment(self) -> Segment:
        return self._segments[0]

    @property
    def along_segment(self) -> float:
        segment = self._segments[0]
        along = self.distance - segment.start
        return 0.0 if along < 0 else along if along < segment.length else segment.length

    def take(self, segments: list[Segment]) -> None:
        """Go on along new segments, from the same distance."""
        old, here = self._segments[0] if self._segments else None, self.distance
        while len(segments) > 1 and (end := segments[0].start + segments[0].length) <= here + 1e-9:
            if old and segments[0].direction == old.direction and old.start < end - 1e-9 and here < end + 1e-9:
                break  # the car is at this segment's end, but may not be at rest yet
            segments = segments[1:]
        self._segments = segments
        if not (old and segments and old.direction == segments[0].direction):
            self._under_way, self.segments_begun = False, self.segments_begun + 1
        if not (old and segments and abs(old.start + old.length - segments[-1].start - segments[-1].length) < 1e-6):
            self._under_way &= not self._ended
            self._ended = False

    @property
    def struggling(self) -> bool:
        """Whether this is a route's last tick before a stall, and other starts have yet to be tried here."""
        given = self.parameters
        last_chance = self.idle_time + given.control_period > given.stall_time
        return last_chance and given.recovery and not self.segment.fitted and self._retried_at != self._milestone

    def allow_retry(self) -> None:
        """Put off the stall, once in each place, while the car tries a curve that another start has found."""
        self.idle_time, self._retried_at = self.idle_time / 2, self._milestone

    def update(self, state: State, yielding: bool) -> Verdict | None:
        """Move on to the car's projection, one control period later, and return a verdict if the car should stop."""
        if self._stall or self._ended or not self._segments:
            return self._stall or (Status.ARRIVED, "")
        segment, robot, before = self._segments[0], self._robot, self.along_segment
        if segment.direction < 0 and not robot.max_reverse_speed:
            return Status.STALLED, "the path reverses, and max_reverse_speed is 0"
        # Only a short span is searched, so that a later part of the path that passes nearby is never taken.
        moved = math.dist(state[:2], (self._last or state)[:2])
        window, self._last = (0.5 if segment.fitted else 3.0) * robot.wheelbase + 2 * moved, state
        along, offset = _project(
            segment.profile, state.x, state.y, before - (window if segment.fitted else 0.0), before + window
        )
        self.distance = segment.start + along
        self.adrift = segment.fitted and offset > _ADRIFT * robot.wheelbase + 2 * self.parameters.safety_margin
        if segment.length - along > robot.reach + self.parameters.position_tolerance or not self._segment_is_done(
            state
        ):
            self._stall = self._watch_progress(segment)
            if yielding:
                self.excuse()
        elif len(self._segments) > 1:
            self._start_next_segment(state)
        else:
            self._ended, self.idle_time = True, 0.0
            return Status.ARRIVED, ""
        return self._stall

    def steering_before_moving(self, state: State, wheels: float) -> float | None:
        """Return the angle to turn the wheels to if they are too far from it to drive off on a manoeuvre."""
        if self._under_way:
            return None
        segment, robot, given = self.segment, self._robot, self.parameters
        moving = abs(state.speed) > self._standing_speed
        self._rolling_out = moving and (self._rolling_out or segment.direction * state.speed < 0)
        if not segment.fitted or (moving and not self._rolling_out):
            self._under_way = True
            return None
        if moving:
            return wheels
        wanted = min(max(steering_at(segment.profile, self.along_segment), -robot.max_steering), robot.max_steering)
        late = abs(wanted - wheels) / robot.max_steering_rate + 2 * given.steering_lag - given.control_period
        run = robot.max_acceleration * (late + given.control_period) ** 2 / 2
        swing = abs(math.tan(wanted) - math.tan(wheels)) / robot.wheelbase * run / 3 * robot.reach
        room = min(
            segment.profile[sample_before(segment.profile, self.along_segment), ROOM],
            (segment.length - self.along_segment) / 100,
        )
        self._under_way = late <= 0 or swing <= room / 4
        return None if self._under_way else wanted

    def _start_next_segment(self, state: State) -> None:
        self._segments, self._under_way, self._rolling_out = self._segments[1:], False, True
        self.distance = (
            self.segment.start + _project(self.segment.profile, state.x, state.y, 0.0, self._robot.wheelbase)[0]
        )
        self.segments_begun += 1
        self.excuse()

    def _segment_is_done(self, state: State) -> bool:
        segment, robot, given = self.segment, self._robot, self.parameters
        left, gentle = segment.length - self.along_segment, robot.max_acceleration * given.control_period
        if not segment.fitted:
            aim = _AIM * given.position_tolerance if len(self._segments) == 1 else robot.wheelbase / 10
            near = math.hypot(state.x - segment.profile[-1, X], state.y - segment.profile[-1, Y]) < aim
            return abs(state.speed) <= 2 * gentle and (near or (left <= 0 and len(self._segments) > 1))
        close = min(segment.profile[-1, ROOM] / 4, given.position_tolerance / 10, 0.005 * robot.wheelbase)
        held_back = left < 0.05 * robot.wheelbase and self.idle_time > _HELD_BACK * given.stall_time
        if given.speed_dead_band:  # the least that the car can be moved
            close += min(given.speed_dead_band, gentle) * (given.control_period + given.speed_lag) / 2
        landing = left - abs(state.speed) * (given.control_period / 2 + given.braking_lag(segment.direction))
        return abs(state.speed) <= gentle and (landing <= close + given.position_noise / 4 or held_back)

    def _watch_progress(self, segment: Segment) -> Verdict | None:
        period = self.parameters.control_period
        if self.distance > self._milestone + self._strides[segment.fitted]:
            self._milestone, self.idle_time = self.distance, 0.0
        self.idle_time += period
        if self.idle_time > self._patience:
            return Status.STALLED, f"no progress for {self._patience:.3g} s"
        began, seconds, due = self._pace
        planned = min(
            segment.profile.item(sample_before(segment.profile, self.along_segment), SPEED_LIMIT),
            self.parameters.reference_speed,
        )
        seconds, due, gained = seconds + period, due + planned * period, self.distance - began
        self._pace = (self.distance, 0.0, 0.0) if gained > _CRAWL * due or gained < 0 else (began, seconds, due)
        if self._pace[1] > _CRAWLING_TIME * self._patience:
            return Status.STALLED, f"no progress but a crawl: {gained:.2g} m in {seconds:.3g} s"
        return None

    def excuse(self) -> None:
        """The car is held up for a good reason, so the time so far is not held against it."""
        self._stall, self.idle_time, self._milestone, self._pace = None, 0.0, self.distance, (self.distance, 0.0, 0.0)
