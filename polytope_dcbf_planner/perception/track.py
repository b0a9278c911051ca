"""One thing that is followed from scan to scan, and the decision whether it is a mover."""

import enum
import math
from typing import NamedTuple

from polytope_dcbf_planner.perception.circle import Circle
from polytope_dcbf_planner.perception.detections import Detection
from polytope_dcbf_planner.perception.displacement import displacement_of
from polytope_dcbf_planner.perception.vectors import Ends, Vector, seen_along

_FIRST_SPEED = 1.5  # m/s; the standard deviation of a new track's velocity, and more for each m of its size
_AGILITY = 0.3  # m^2/s^3; the density of a mover's random acceleration
_SWERVE = 3.0  # standard deviations; a larger surprise means that the velocity has changed at once
_MISTAKEN_SWERVE = 4.0  # m/s; a larger change means that the track has jumped to something else
_RIGID_ERROR, _GAIT_ERROR = 0.01, 0.07  # m, of a rigid thing's place and of the middle of two legs
_GAIT_MEMORY = 1.0  # s over which it is judged whether a thing is rigid
_PERSON, _WALKING = 0.8, 0.25  # m and gait: a smaller thing that changes its shape so often is followed by its middle
_FEWEST_SIGHTINGS = 3  # with evidence of motion, to become a mover
_PLAIN_EVIDENCE, _PLAIN_RETURNS = 0.6, 12  # with such a share of so many returns, and a good fit, one fewer will do
_SLOWEST, _LEAST_TRAVEL = 0.1, 0.06  # m/s and m, for the same
_SURE = 1.2  # standard deviations of its speed by which it must differ from rest
_EVIDENT, _FEWEST_RETURNS = 0.1, 3  # the share of a thing's returns that must be evidence of motion, and of how many
_QUIET, _STILL, _COASTING = 1.5, 0.6, 1.5  # s that a mover lasts with no evidence, at rest, and out of view
_TENTATIVE_QUIET, _TENTATIVE_COASTING = 0.5, 0.25  # s; the same for a track that is no mover yet
_LEAST_SIZE = 1.0  # m; a smaller thing is taken to be as quick as one of this size


class Stage(enum.Enum):
    """How far a track has come."""

    TENTATIVE = enum.auto()  # its returns still count as standing
    MOVER = enum.auto()
    ENDED = enum.auto()


class Viewpoint(NamedTuple):
    """When and from where a scan was taken, and how far it can be trusted."""

    stamp: float
    sensor: Vector
    noise: float  # m, of a smoothed range
    heading_jitter: float  # rad by which its heading may differ from the last scan's
    heading_doubt: float  # rad by which it may be off over a second or so
    unaligned_turn: float  # rad that the sensor has turned so far with nothing to align its scans to


class Track:
    """A constant-velocity Kalman filter on the thing's summed displacements. Both axes share one covariance."""

    def __init__(self, detection: Detection, view: Viewpoint) -> None:
        self.stage, self.detection = Stage.TENTATIVE, detection
        self.velocity: Vector = 0j
        self.circle = Circle.through(detection.surface, _RIGID_ERROR + view.noise / 2)
        self.surface = self.circle.surface if self.circle else detection.surface  # all that is known of it
        self.seen_at = self._evident_at = self._moved_at = view.stamp
        self.gait = 0.0  # the share of recent scans in which it has changed its shape, as legs do
        self._steady = 0  # scans in a row in which it has moved as predicted
        self._born = view
        self._sightings = 1  # with evidence of motion
        self._travel: Vector = 0j
        self._lag: Vector = 0j  # from the filtered position to the measured one
        first_speed = _FIRST_SPEED * max(detection.size, _LEAST_SIZE)
        self._covariance = _RIGID_ERROR**2, 0.0, first_speed**2  # of position, of both, and of velocity

    @property
    def ends(self) -> Ends:
        """Two points at opposite ends of it."""
        if self.circle:
            return self.circle.centre + self.circle.radius, self.circle.centre - self.circle.radius
        return self.detection.ends

    @property
    def size(self) -> float:
        return 2 * self.circle.radius if self.circle else self.detection.size

    def shift_at(self, stamp: float) -> Vector:
        """Return how far the last detection is expected to have moved."""
        return self.velocity * (stamp - self.seen_at)

    def doubt_at(self, stamp: float) -> float:
        """Return the standard deviation of that."""
        return math.sqrt(self._predicted(stamp - self.seen_at)[0])

    def observe(self, detection: Detection, view: Viewpoint) -> None:
        elapsed, ray = view.stamp - self.seen_at, detection.middle - view.sensor
        expected, tolerance = self.shift_at(view.stamp), _RIGID_ERROR + view.noise
        fitted, rigid, middle = displacement_of(
            detection, self.detection, self.surface, expected, view.sensor, tolerance
        )
        self.gait += ((0.0 if rigid else 1.0) - self.gait) * max(1 / self._sightings, min(elapsed / _GAIT_MEMORY, 1.0))
        on_legs = max(detection.size, self.detection.size) < _PERSON and (self.gait > _WALKING or not rigid)
        shift = middle if on_legs else fitted
        gait = 1.0 if on_legs or not rigid else self.gait
        error = tolerance + _GAIT_ERROR * gait + view.heading_jitter * abs(ray)
        before = self.velocity
        self._filter(self._lag + shift - expected, elapsed, error**2)
        if not self._steady and abs(self.velocity - before) > _MISTAKEN_SWERVE:
            self.stage = Stage.ENDED
            return
        if all(detection.edges) and all(self.detection.edges):
            self._travel += shift
        elif rigid:  # the middle of what is partly hidden shows nothing
            self._travel += fitted
        self.detection, self.seen_at = detection, view.stamp
        self._reshape(shift if rigid else None, view)
        self._weigh_evidence(rigid, ray, view)

    def age(self, now: float) -> None:
        """End the track if it has been still, out of view or without evidence for too long."""
        mover = self.stage is Stage.MOVER
        quiet, coasting = (_QUIET, _COASTING) if mover else (_TENTATIVE_QUIET, _TENTATIVE_COASTING)
        proven = (self._evident_at - self._born.stamp) / 2  # what has hardly been seen is not predicted for long
        coasting = max(min(coasting, proven), _TENTATIVE_COASTING)
        still = self.seen_at - self._moved_at > _STILL
        if still or now - self._evident_at > quiet or not 0 <= now - self.seen_at <= coasting:
            self.stage = Stage.ENDED

    def _reshape(self, shift: Vector | None, view: Viewpoint) -> None:
        """Fit a circle to the new detection. One that is partly hidden keeps its old circle, if that still fits."""
        kept = Circle(self.circle.centre + shift, self.circle.radius) if self.circle and shift is not None else None
        found = Circle.through(self.detection.surface, _RIGID_ERROR + view.noise / 2)
        self.circle = (found or kept) if all(self.detection.edges) else (kept or found)
        self.surface = self.circle.surface if self.circle else self.detection.surface

    def _weigh_evidence(self, rigid: bool, ray: Vector, view: Viewpoint) -> None:
        """Make it a mover once it has shown evidence often enough, and has moved steadily, surely and far enough."""
        evidence, returns, speed = self.detection.evidence, self.detection.returns, abs(self.velocity)
        if speed >= _SLOWEST:
            self._moved_at = view.stamp
        if evidence < _EVIDENT or returns < _FEWEST_RETURNS:
            return
        self._evident_at, self._sightings = view.stamp, self._sightings + 1
        plain = rigid and evidence >= _PLAIN_EVIDENCE and returns >= _PLAIN_RETURNS
        steady = min(self._sightings, self._steady + 1) >= (_FEWEST_SIGHTINGS - 1 if plain else _FEWEST_SIGHTINGS)
        sure = speed >= max(_SLOWEST, _SURE * math.sqrt(self._covariance[2]))
        if steady and sure and self._has_travelled(ray, view):
            self.stage = Stage.MOVER

    def _has_travelled(self, ray: Vector, view: Viewpoint) -> bool:
        """Whether it has gone further than an error of the sensor's heading can explain."""
        travel = seen_along(self._travel, ray) if ray else self._travel
        swing = abs(ray) * (view.heading_doubt + view.unaligned_turn - self._born.unaligned_turn)
        return math.hypot(travel.real, max(abs(travel.imag) - swing, 0.0)) > _LEAST_TRAVEL + 2 * view.noise

    def _predicted(self, elapsed: float) -> tuple[float, float, float]:
        position, both, velocity = self._covariance
        return (
            position + elapsed * (2 * both + elapsed * velocity) + _AGILITY * elapsed**3 / 3,
            both + elapsed * velocity + _AGILITY * elapsed**2 / 2,
            velocity + _AGILITY * elapsed,
        )

    def _filter(self, surprise: Vector, elapsed: float, variance: float) -> None:
        position, both, velocity = self._predicted(elapsed)
        excess = abs(surprise) ** 2 / _SWERVE**2 - position - variance
        self._steady = 0 if excess > 0 else self._steady + 1
        if excess > 0:
            position += excess
            both += excess / elapsed
            velocity += excess / elapsed**2
        total = position + variance
        self.velocity, self._lag = self.velocity + both / total * surprise, variance / total * surprise
        self._covariance = position * variance / total, both * variance / total, velocity - both**2 / total
