"""A first reading of a bag, for all that must be known before the planner runs: its clock, its frames and its drive."""

from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from polytope_dcbf_planner.autonomy.inputs import Odometry
from polytope_dcbf_planner.autonomy.transforms import TransformTree
from polytope_dcbf_planner.common.arrays import YAW, Floats
from polytope_dcbf_planner.files.bag_clock import BagClock
from polytope_dcbf_planner.files.bag_file import Bag
from polytope_dcbf_planner.replay.messages import frame_of, links_of, odometry_of, scan_of, stamp_of
from polytope_dcbf_planner.replay.topics import ODOMETRY, Wiring, kind_of

_ANOTHER_CLOCK = 60.0  # s; stamps that are further from the recorder's clock are not late, but by another one
_SAME_CLOCK = 0.5  # s; the same where the bag has /clock, which says outright that time is simulated


class Stream(NamedTuple):
    """The messages of one topic."""

    topic: str
    frame: str
    arrivals: Floats  # by the robot's clock
    stamps: Floats  # of a scan, its last beam's


class Motion(NamedTuple):
    """The car's poses in order of time, with the yaw unwrapped."""

    times: Floats
    poses: Floats

    @classmethod
    def of(cls, times: Floats, poses: Floats) -> "Motion":
        times, first = np.unique(times, return_index=True)
        return cls(times, np.column_stack([poses[first, :YAW], np.unwrap(poses[first, YAW])]))

    def at(self, times: Floats) -> Floats:
        return np.stack([np.interp(times, self.times, column) for column in self.poses.T], axis=-1)


class Outline(NamedTuple):
    """What a bag holds, but for the contents of its scans and grids."""

    clock: BagClock
    clock_offset: float  # s by which the recorder's clock is ahead of the odometry's stamps
    streams: dict[str, Stream]  # by source
    odometry: list[Odometry]  # the usable messages
    transforms: TransformTree  # as they stood at the end
    parents: dict[str, set[str]]  # of each frame that moves


def outline_of(bag: Bag, wiring: Wiring, on_progress: Callable[[float], None]) -> Outline:
    heard: dict[str, list[tuple[float, float]]] = defaultdict(list)
    frames, odometry, transforms, parents = {}, [], TransformTree(), defaultdict(set)
    for topic, time, message in bag.messages([*wiring.sources, *wiring.transforms]):
        on_progress(bag.share_by(time))
        if topic in wiring.transforms:
            transforms.add(*(links := links_of(message, fixed=topic.endswith("_static"))))
            for link in (link for link in links if link.transform.stamp is not None):
                parents[link.child].add(link.parent)
            continue
        source, frames[topic] = wiring.sources[topic], frame_of(message)
        sweep = max(scan_of(message).duration, 0.0) if kind_of(source) == "scan" else 0.0
        heard[topic].append((time, stamp_of(message) + sweep))
        if source == ODOMETRY and (each := odometry_of(message)).usable:
            odometry.append(each)
    recorded, stamps = np.reshape(heard.get(wiring.topic_of(ODOMETRY), [(0.0, 0.0)]), (-1, 2)).T
    offset = float(np.median(recorded - stamps))
    is_foreign = stamps.any() and abs(offset) > (_SAME_CLOCK if bag.topics_of("Clock") else _ANOTHER_CLOCK)
    clock = BagClock.of(bag, recorded, stamps) if is_foreign else BagClock()
    streams = {
        wiring.sources[topic]: Stream(topic, frames[topic], clock.robot_time(times[:, 0]), times[:, 1])
        for topic, times in zip(heard, map(np.array, heard.values()), strict=True)
    }
    return Outline(clock, offset if is_foreign else 0.0, streams, odometry, transforms, dict(parents))
