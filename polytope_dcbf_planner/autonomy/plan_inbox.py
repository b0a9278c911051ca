"""A plan, from its arrival until it can be placed in the local frame."""

import numpy as np

from polytope_dcbf_planner.autonomy.faults import EMPTY_PLAN, INVALID_PLAN, LOST_TRANSFORM
from polytope_dcbf_planner.autonomy.frames import Frames
from polytope_dcbf_planner.autonomy.inputs import Poses
from polytope_dcbf_planner.autonomy.transforms import FrameError
from polytope_dcbf_planner.world.path import Path


class PlanInbox:
    """A plan is a path as a message: in any frame, and of the base frame's poses."""

    def __init__(self) -> None:
        self.waiting: Poses | None = None
        self.path: Path | None = None  # the last that was placed
        self.fault = ""

    def put(self, plan: Poses | None) -> None:
        """Replace the plan. None withdraws it, which is no fault; an empty one is."""
        self.fault = ""
        if plan is not None and not len(plan.poses):
            self.fault = f"{EMPTY_PLAN}: it has no poses"
        elif plan is not None and not plan.usable:
            self.fault = f"{INVALID_PLAN}: a position or a speed is not a usable number"
        self.waiting = None if self.fault else plan
        self.path = self.path if self.waiting else None

    def take(self, frames: Frames) -> Path | None:
        """Return the waiting plan as a path, if there is one and it can be placed."""
        if self.waiting is None or frames.origin is None:
            return None
        try:
            poses = frames.path_in(self.waiting)
        except FrameError as error:
            self.fault = f"{LOST_TRANSFORM}: plan: {error}"
            return None
        speeds = self.waiting.speeds
        if speeds is not None:  # poses that lay past the rear axle's end have been left out
            speeds = np.abs(np.append(speeds[: len(poses) - 1], speeds[-1]))
        self.waiting, self.path, self.fault = None, Path(poses, speeds), ""
        return self.path
