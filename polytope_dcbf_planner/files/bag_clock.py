"""From a recorder's clock to the robot's. They differ when a simulator is recorded by the wall clock."""

from typing import NamedTuple

import numpy as np

from polytope_dcbf_planner.common.arrays import Floats
from polytope_dcbf_planner.files.bag_file import Bag, seconds_of


class BagClock(NamedTuple):
    """Moments that are known by both clocks. With none, the two are one clock."""

    recorded: Floats = np.empty(0)
    stamps: Floats = np.empty(0)

    @classmethod
    def of(cls, bag: Bag, recorded: Floats, stamps: Floats) -> "BagClock":
        """Follow the bag's /clock, or else the given stamps."""
        ticks = [(time, seconds_of(message.clock)) for _, time, message in bag.messages(bag.topics_of("Clock")[:1])]
        pairs = np.array(ticks) if len(ticks) > 1 else np.column_stack([recorded, stamps])
        return cls(*np.ascontiguousarray(pairs[pairs[:, 0].argsort(kind="stable")].T))

    def robot_time(self, recorded: Floats | float) -> Floats:
        """Before the first known moment and after the last, the clocks are taken to run at one rate."""
        if not len(self.recorded):
            return np.asarray(recorded)
        beyond = recorded - np.clip(recorded, self.recorded[0], self.recorded[-1])
        return np.interp(recorded, self.recorded, self.stamps) + beyond
