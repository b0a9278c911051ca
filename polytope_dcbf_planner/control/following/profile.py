"""A segment as a table of samples: pose, steering and the speed allowed, by distance along it."""

import math

from polytope_dcbf_planner.common.arrays import YAW, Floats, Pose, X, Y
from polytope_dcbf_planner.geometry.distance import clearance
from polytope_dcbf_planner.geometry.motion import along_arc, norm
from polytope_dcbf_planner.geometry.shapes import Shapes
from polytope_dcbf_planner.geometry.sweep import free_fraction
from polytope_dcbf_planner.jit.kernels import leaf_kernel

# Columns. YAW_PER_METRE is the change of yaw per metre, and SPEED_LIMIT the speed limit, from this sample to the next.
# ENTRY_SPEED is the speed from which every later limit can be met. ROOM is how far the body may stray from the path.
ARC_LENGTH, YAW_PER_METRE, STEERING, SPEED_LIMIT, ENTRY_SPEED, ROOM, COLUMNS = range(YAW + 1, YAW + 8)


@leaf_kernel
def sample_before(profile: Floats, distance: float) -> int:
    """Return the last sample at or before `distance` that has another after it."""
    low, high = 0, len(profile) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if profile[middle, ARC_LENGTH] <= distance else (low, middle)
    return low


@leaf_kernel
def pose_at(profile: Floats, direction: float, distance: float) -> Pose:
    i = sample_before(profile, distance)
    past = distance - profile[i, ARC_LENGTH]
    return along_arc(
        (profile[i, X], profile[i, Y], profile[i, YAW]), direction * past, profile[i, YAW_PER_METRE] * past
    )


@leaf_kernel
def steering_at(profile: Floats, distance: float) -> float:
    i = sample_before(profile, distance)
    share = (distance - profile[i, ARC_LENGTH]) / (profile[i + 1, ARC_LENGTH] - profile[i, ARC_LENGTH])
    return profile[i, STEERING] + min(max(share, 0.0), 1.0) * (profile[i + 1, STEERING] - profile[i, STEERING])


@leaf_kernel
def project(profile: Floats, x: float, y: float, first: float, last: float) -> tuple[float, float]:
    """Return the arc length, between `first` and `last`, that is nearest a point, and how near that is."""
    best, least = first, math.inf
    for i in range(sample_before(profile, first), sample_before(profile, last) + 1):
        dx, dy, length = (
            profile[i + 1, X] - profile[i, X],
            profile[i + 1, Y] - profile[i, Y],
            profile[i + 1, ARC_LENGTH],
        )
        share = ((x - profile[i, X]) * dx + (y - profile[i, Y]) * dy) / max(dx * dx + dy * dy, 1e-300)
        share = min(max(share, 0.0), 1.0)
        offset = norm(profile[i, X] + share * dx - x, profile[i, Y] + share * dy - y)
        if offset < least:
            best, least = profile[i, ARC_LENGTH] + share * (length - profile[i, ARC_LENGTH]), offset
    return best, least


@leaf_kernel
def survey(profile: Floats, direction: float, body: Shapes, obstacles: Shapes, keep: float, found: Floats) -> None:
    """Lower each sample's clearance and its free run with the wheels held, the columns of `found`, to the truth."""
    for i in range(len(profile)):
        pose = profile[i, X], profile[i, Y], profile[i, YAW]
        found[i, 0] = clearance(body, pose, obstacles, found[i, 0])
        run, gap = found[i, 1], min(keep, found[i, 0] / 2)
        found[i, 1] *= free_fraction(body, pose, direction * run, profile[i, YAW_PER_METRE] * run, obstacles, gap)


@leaf_kernel
def brake_ahead(profile: Floats, braking: float) -> None:
    """Fill in ENTRY_SPEED, for a stop at the end."""
    profile[-1, ENTRY_SPEED] = 0.0
    for i in range(len(profile) - 2, -1, -1):
        run = profile[i + 1, ARC_LENGTH] - profile[i, ARC_LENGTH]
        profile[i, ENTRY_SPEED] = min(
            profile[i, SPEED_LIMIT], math.sqrt(profile[i + 1, ENTRY_SPEED] ** 2 + 2 * braking * run)
        )
