"""Finding the car's own body in its lidar's view: returns that travel with the car."""

from collections.abc import Sequence

import numpy as np
import shapely

from polytope_dcbf_planner.autonomy.inputs import StampedScan
from polytope_dcbf_planner.common.arrays import YAW, Floats
from polytope_dcbf_planner.files.footprints import footprint_around
from polytope_dcbf_planner.files.robot_file import shifted
from polytope_dcbf_planner.files.ros_document import spelt
from polytope_dcbf_planner.geometry.shapes import placed
from polytope_dcbf_planner.replay.finding import Finding
from polytope_dcbf_planner.replay.outline import Motion
from polytope_dcbf_planner.replay.returns import bearings_of, readings_of
from polytope_dcbf_planner.replay.shadow import Lidar
from polytope_dcbf_planner.vehicle.robot import Robot

_APART = 0.5  # wheelbases between the places from which scans are compared
_FEWEST = 6  # such places
_STEADY = 0.6  # the share of them from which a beam must give the same range
_SAME_RANGE, _DEVIATIONS = 0.01, 3.0  # m, and of the noise, within which two ranges are the same
_NEAR = 0.75  # body widths from the footprint, beyond which nothing belongs to the car
_SURFACE = 0.15  # share of the range; beams whose ranges differ by less lie on one surface


def own_points(scans: Sequence[StampedScan], lidar: Lidar, motion: Motion, robot: Robot) -> Floats | None:
    """Return them about the rear axle, or None if the car did not move far enough to tell."""
    ranges = _from_different_places(scans, motion, _APART * robot.wheelbase)
    if len(ranges) < _FEWEST:
        return None
    usual, tolerance = np.sort(ranges, axis=0)[len(ranges) // 2], _SAME_RANGE + _DEVIATIONS * lidar.noise
    usual = np.where(np.isfinite(usual), usual, np.nan)
    is_steady = (np.abs(ranges - usual) < tolerance).mean(axis=0) >= _STEADY
    bearings = bearings_of(scans[0].scan, lidar.mount.upside_down)
    points = placed(
        np.nan_to_num(usual)[:, None] * np.column_stack([np.cos(bearings), np.sin(bearings)]), lidar.mount.pose
    )
    is_far = shapely.distance(shapely.points(points), shapely.Polygon(robot.footprint)) > _NEAR * 2 * robot.half_width
    # A wall beside a straight drive is steady too, but it goes on into the distance.
    surfaces = np.append(0, np.cumsum(~(np.abs(np.diff(usual)) < tolerance + _SURFACE * usual[1:])))
    return points[is_steady & ~np.isin(surfaces, surfaces[is_far])]


def body_findings(
    points: Floats, topic: str, lidar: Lidar, robot: Robot, skin: float, base_offset: float
) -> list[Finding]:
    """The planner ignores returns within `skin` of the footprint, so only the others do harm."""
    outline, slack = shapely.Polygon(robot.footprint), _DEVIATIONS * lidar.noise
    gaps = shapely.distance(shapely.points(points), outline)
    if not (gaps > skin).any():
        return []
    x, y = points[gaps.argmax()]
    evidence = (
        f"{(gaps > skin).sum()} beams of {topic} always end on something that travels with the car, up to "
        f"{gaps.max():.3f} m outside the footprint, at x {x - base_offset:.2f}, y {y:.2f} from the base frame."
    )
    grown = footprint_around(outline | shapely.multipoints(points[gaps > skin]).buffer(slack + skin))
    corners = [(round(x, 3), round(y, 3)) for x, y in shifted(grown, -base_offset)]
    mend = f"If that is part of the car, set robot.footprint to {spelt(corners)}. If not, check where the lidar is."
    return [Finding("body in the lidar's view", evidence, "robot.footprint", mend)]


def _from_different_places(scans: Sequence[StampedScan], motion: Motion, apart: float) -> Floats:
    places, kept = motion.at(np.array([each.stamp for each in scans]))[:, :YAW], [0]
    for index, each in enumerate(scans):
        if np.hypot(*(places[index] - places[kept[-1]])) >= apart and len(each.scan.ranges) == len(
            scans[0].scan.ranges
        ):
            kept.append(index)
    return np.array([readings_of(scans[index].scan) for index in kept])
