"""A robot's body and limits."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely

from polytope_dcbf_planner.common.settings import Derived, setting
from polytope_dcbf_planner.geometry.decomposition import convex_parts
from polytope_dcbf_planner.geometry.shapes import EVERY_HEIGHT, Heights, Shapes, pack

Footprint = tuple[tuple[float, float], ...]
_CORE_PRECISION = 500  # the core's radius is found to the half width over this
_PART_CORE = 0.99  # of the largest disc in a part, so that the disc is surely within the parts above and below it too
_ROUNDING = 1e-9  # the share of a radius by which a disc may overhang its part
_REST_SHARE = 0.005  # of max_speed; more than the odometry of a standing car reports


class Part(NamedTuple):
    """A prism of the body."""

    footprint: Footprint
    z: Heights


@dataclass(frozen=True)
class Chassis:
    """A `Robot` as its dynamics see it. They are built from this, so that `Robot.create` can check them."""

    footprint: Footprint = setting(
        "The outline: any simple polygon about the rear axle's midpoint, x forward. It may be set at rest.", unit="m"
    )
    wheelbase: float = setting("From the rear axle to the front axle.", unit="m", low=1e-3, high=100.0)
    max_steering: float = setting("The steering angle at full lock.", unit="rad", low=0.01, high=1.55)
    max_steering_rate: float = setting("How fast the wheels can turn.", math.inf, unit="rad/s", low=1e-3)
    max_acceleration: float = setting("Also the braking limit.", unit="m/s^2", low=1e-4, high=1000.0)
    max_speed: float = setting("The forward speed limit.", unit="m/s", low=1e-4, high=200.0)
    max_reverse_speed: float = setting(
        "0 forbids reversing.", Derived("max_speed", lambda s: s.max_speed), unit="m/s", low=0.0, high=200.0
    )
    model: str = setting("`bicycle`, `differential_drive`, or your own as `module:Class`.", "bicycle")
    max_yaw_rate: float = setting(
        "For a differential drive.",
        Derived("2 max_speed / wheelbase", lambda s: 2 * s.max_speed / s.wheelbase),
        unit="rad/s",
        low=1e-6,
        high=1e6,
    )
    max_yaw_acceleration: float = setting(
        "For a differential drive.",
        Derived("2 max_acceleration / wheelbase", lambda s: 2 * s.max_acceleration / s.wheelbase),
        unit="rad/s^2",
        low=1e-6,
        high=1e7,
    )
    max_lateral_acceleration: float = setting(
        "The most that speed^2 times curvature may be; tyres that can brake so hard can corner so hard.",
        Derived("max_acceleration", lambda s: s.max_acceleration),
        unit="m/s^2",
        low=1e-4,
    )
    parts: tuple[Part, ...] = setting("The body as prisms within its footprint: `[{footprint, z: [low, high]}]`.", ())

    @cached_property
    def is_bicycle(self) -> bool:
        return self.model == "bicycle"

    def yaw_rate(self, speed: float, steering: float) -> float:
        """Return a command's or a base's yaw rate. For any model but the bicycle, that is its `steering`."""
        return speed * math.tan(steering) / self.wheelbase if self.is_bicycle else steering

    def steering_for(self, speed: float, yaw_rate: float) -> float:
        """Return the `steering` that a Twist asks for. A bicycle at rest straightens its wheels."""
        if not self.is_bicycle:
            return yaw_rate
        return math.atan(yaw_rate * self.wheelbase / speed) if speed else 0.0

    @cached_property
    def body(self) -> Shapes:
        """The convex pieces, with their heights, that are checked for collisions."""
        pieces = [(piece, part.z) for part in self.prisms for piece in convex_parts(part.footprint)]
        return pack([piece for piece, _ in pieces], heights=[z for _, z in pieces] if self.parts else ())

    @property
    def prisms(self) -> tuple[Part, ...]:
        return self.parts or (Part(self.footprint, EVERY_HEIGHT),)

    @cached_property
    def reach(self) -> float:
        """The distance from the rear axle's midpoint to the furthest corner."""
        return float(np.hypot(*np.transpose(self.footprint)).max())

    @cached_property
    def half_width(self) -> float:
        return float(np.ptp(np.array(self.footprint)[:, 1])) / 2

    @cached_property
    def core(self) -> tuple[float, float, float]:
        """The centre and radius of a large, tall disc in the body: where it cannot pass, the body cannot."""
        spokes = shapely.maximum_inscribed_circle(
            [shapely.Polygon(part.footprint) for part in self.prisms], self.half_width / _CORE_PRECISION
        )
        discs = [(*spoke.coords[0], spoke.length * (_PART_CORE if self.parts else 1.0)) for spoke in spokes]
        return max(discs, key=lambda disc: disc[2] * sum(high - low for low, high in self.heights_over(*disc)))

    def heights_over(self, x: float, y: float, radius: float) -> list[Heights]:
        """Return the heights of the parts that hold a disc."""
        centre = shapely.Point(x, y)
        outlines = [(shapely.Polygon(part.footprint), part.z) for part in self.prisms]
        return [
            z
            for each, z in outlines
            if each.contains(centre) and each.boundary.distance(centre) >= radius * (1 - _ROUNDING)
        ]

    @cached_property
    def rest_speed(self) -> float:
        """The speed below which the car counts as standing, as odometry is never quite zero."""
        return _REST_SHARE * self.max_speed

    @property
    def max_curvature(self) -> float:
        return math.tan(self.max_steering) / self.wheelbase
