"""A table of transforms, for testing what lies behind the lookup."""

from polytope_dcbf_planner.autonomy.transforms import FrameError


class Transforms(dict):
    """Maps (target, source) to a Transform."""

    def __call__(self, target, source):
        if (target, source) not in self:
            raise FrameError(f"none from {source!r} to {target!r}")
        return self[target, source]
