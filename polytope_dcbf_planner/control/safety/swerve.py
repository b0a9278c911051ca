"""The last resort, when a mover has broken its bound and the certified stop would now drive into it."""

from polytope_dcbf_planner.common.arrays import Pose
from polytope_dcbf_planner.control.safety.certificate import Certificate, Escapes
from polytope_dcbf_planner.control.safety.motion_check import CheckState, Finding, MotionCheck, Surroundings
from polytope_dcbf_planner.geometry.distance import frame_of, separation
from polytope_dcbf_planner.geometry.moving import frame_for
from polytope_dcbf_planner.geometry.shapes import Shapes
from polytope_dcbf_planner.jit.kernels import direct, leaf_kernel

_LONGEST_STOP = 200  # periods that are looked at
_APART = 1e-9  # m; any gap at all is enough, so no wider one need be measured


def swerve(
    check: MotionCheck[CheckState], escapes: Escapes, start: CheckState, surroundings: Surroundings
) -> Certificate | None:
    """Return the first command of an escape that should miss the movers. It is certified against what stands alone."""
    if not surroundings.movers or not _stop_meets(check, start, surroundings.movers):
        return None
    for escape in (each.tolist() for each in escapes()):
        first, _ = check.nearest(start, check.target_of_arc(start, *escape[0]))
        clear = check.examine(start, first, surroundings._replace(movers=None)) is Finding.SAFE
        if clear and _escape_misses(check, start, escape, surroundings.movers):
            return Certificate((first,), check, slowed=True, swerves=True)
    return None


def _stop_meets(check: MotionCheck[CheckState], start: CheckState, movers: Shapes) -> bool:
    """Whether the body touches a mover while it still moves. A certified stop rules that out."""
    for period in range(_LONGEST_STOP):
        command = check.stop(start, None)
        if abs(command.speed) <= check.robot.rest_speed:
            break
        start = check.after(start, command)
        if touches(check.robot.body, check.pose_of(start), movers, (period + 1) * check.period):
            return True
    return False


def _escape_misses(
    check: MotionCheck[CheckState], start: CheckState, escape: list[list[float]], movers: Shapes
) -> bool:
    for period, arc in enumerate(escape, 1):
        start = check.after(start, check.nearest(start, check.target_of_arc(start, *arc))[0])
        if touches(check.robot.body, check.pose_of(start), movers, period * check.period):
            return False
    return True


@direct
@leaf_kernel
def touches(body: Shapes, pose: Pose, movers: Shapes, time: float) -> bool:
    """Whether the body overlaps a mover that has kept its velocity for a time."""
    frame = frame_of(pose)
    for i in range(len(movers.radii)):
        for part in range(len(body.radii)):
            if separation(body, part, frame_for(movers, i, frame, time), movers, i, _APART)[0] <= 0:
                return True
    return False
