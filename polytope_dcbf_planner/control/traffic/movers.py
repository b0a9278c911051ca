"""The movers that the controller knows of, from each source, brought to one moment."""

from functools import reduce

import numpy as np

from polytope_dcbf_planner.control.traffic.boxes import STANDING
from polytope_dcbf_planner.geometry.moving import VX, VY, later, together
from polytope_dcbf_planner.geometry.shapes import Shapes, joined, selected


class Movers:
    def __init__(self) -> None:
        self._sources: dict[str, tuple[float, Shapes]] = {}
        self.standing: Shapes | None = None  # those that a way can be bent round

    def put(self, source: str, stamp: float, shapes: Shapes | None) -> bool:
        """Replace a source's movers. Return whether those that stand have changed."""
        if source not in self._sources and not (shapes and len(shapes.radii)):
            return False
        sources = {name: known for name, known in self._sources.items() if name != source}
        self._sources = sources | ({source: (stamp, shapes)} if shapes and len(shapes.radii) else {})
        before, self.standing = self.standing, None
        for _, each in self._sources.values():
            firsts = each.corners[each.starts[:-1]]
            if len(still := np.flatnonzero(np.hypot(firsts[:, VX], firsts[:, VY]) < STANDING)):
                some = selected(each, still)
                self.standing = joined(self.standing, some) if self.standing else some
        if before and self.standing and np.array_equal(before.corners, self.standing.corners):
            self.standing = before
        return self.standing is not before

    def at(self, time: float) -> Shapes | None:
        """Return all that they can cover at a time, or None if there are none."""
        shapes = [later(each, time - stamp) for stamp, each in self._sources.values()]
        return reduce(together, shapes) if shapes else None
