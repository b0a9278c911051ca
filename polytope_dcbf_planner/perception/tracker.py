"""Following detections from scan to scan, so that each person or vehicle has one track."""

import math

import numpy as np

from polytope_dcbf_planner.common.arrays import Bools, Floats
from polytope_dcbf_planner.perception.detections import LEG, STRIDE, Detection
from polytope_dcbf_planner.perception.displacement import mean_distance
from polytope_dcbf_planner.perception.track import Stage, Track, Viewpoint

_GATE, _GATE_SHARE = 0.2, 0.15  # m, and of a thing's size, by which a detection may miss its prediction
_DOUBTS, _WIDEST_DOUBT = 3.0, 0.6  # standard deviations of the prediction by which it may miss it too; at most m
_SAME_PLACE = 0.12  # m; the gate for a detection that shows no evidence of motion
_EVIDENT = 0.2  # the share of a detection's returns that must be evidence of motion, to begin a track
_MOST_TRACKS = 60


class Tracker:
    def __init__(self) -> None:
        self.tracks: list[Track] = []

    @property
    def movers(self) -> list[Track]:
        return [track for track in self.tracks if track.stage is Stage.MOVER]

    def expected(self, stamp: float) -> Floats:
        """Return a circle (x, y, radius) for each track, within which it may be found."""
        circles = np.empty((len(self.tracks), 3))
        for circle, track in zip(circles, self.tracks, strict=True):
            circle[:2] = track.ends.sum(axis=0) / 2 + track.shift_at(stamp)
            circle[2] = track.size / 2 + _gate(track, stamp)
        return circles

    def tracked(self, stamp: float, count: int) -> Bools:
        """Mark those of a scan's returns that are on a track."""
        marks = np.zeros(count, bool)
        for track in self.tracks:
            if track.seen_at == stamp:
                marks[track.detection.returns] = True
        return marks

    def update(self, detections: list[Detection], view: Viewpoint) -> None:
        matched, new = self._associate(detections, view)
        for track, detection in matched.items():
            track.observe(detection, view)
        for track in self.tracks:
            track.age(view.stamp)
        self.tracks = [track for track in self.tracks if track.stage is not Stage.ENDED]
        new = [each for each in new if each.evidence >= _EVIDENT]
        new.sort(key=lambda each: math.dist(each.ends[0], view.sensor))
        self.tracks += [Track(each, view) for each in new[: _MOST_TRACKS - len(self.tracks)]]

    def _associate(
        self, detections: list[Detection], view: Viewpoint
    ) -> tuple[dict[Track, Detection], list[Detection]]:
        """Give each track its nearest detection, movers first. Then add to it any other piece of the same thing."""
        matched: dict[Track, Detection] = {}
        left, pairs = dict(enumerate(detections)), self._pairs(detections, view.stamp)
        for *_, i, track in pairs:
            if i in left and track not in matched:
                matched[track] = left.pop(i)
        for *_, i, track in pairs:
            if i in left and track.stage is Stage.MOVER:
                whole = matched[track].joined(left[i], view.sensor)
                if whole.size <= max(track.size + _SAME_PLACE, STRIDE + LEG / 2):
                    matched[track] = whole
                    del left[i]
        return matched, list(left.values())

    def _pairs(self, detections: list[Detection], stamp: float) -> list[tuple[bool, float, int, Track]]:
        """Return each detection with each track that it could be, the likeliest first."""
        if not (detections and self.tracks):
            return []
        circles, middles = self.expected(stamp), np.array([each.ends.sum(axis=0) / 2 for each in detections])
        sizes = np.array([each.size for each in detections])
        near = np.linalg.norm(middles[:, None] - circles[:, :2], axis=2) < circles[:, 2] + sizes[:, None] / 2
        pairs = []
        for i, j in np.argwhere(near).tolist():
            detection, track = detections[i], self.tracks[j]
            miss = mean_distance(detection.surface.points, track.surface.points, track.shift_at(stamp))
            if miss < (_gate(track, stamp) if detection.evidence else _SAME_PLACE):
                pairs.append((track.stage is not Stage.MOVER, miss, i, track))
        return sorted(pairs, key=lambda pair: pair[:3])


def _gate(track: Track, stamp: float) -> float:
    return _GATE + _GATE_SHARE * track.size + min(_DOUBTS * track.doubt_at(stamp), _WIDEST_DOUBT)
