"""Following detections from scan to scan, so that each person or vehicle has one track."""

from typing import NamedTuple

import numpy as np

from polytope_dcbf_planner.common.arrays import Floats, X, Y
from polytope_dcbf_planner.perception.detections import LEG, STRIDE, Detection
from polytope_dcbf_planner.perception.displacement import mean_distance
from polytope_dcbf_planner.perception.track import Stage, Track, Viewpoint
from polytope_dcbf_planner.perception.vectors import Vector

_GATE, _GATE_SHARE = 0.2, 0.15  # m, and of a thing's size, by which a detection may miss its prediction
_DOUBTS, _WIDEST_DOUBT = 3.0, 0.6  # standard deviations of the prediction by which it may miss it too; at most m
_SAME_PLACE = 0.12  # m; the gate for a detection that shows no evidence of motion
_EVIDENT = 0.2  # the share of a detection's returns that must be evidence of motion, to begin a track
_MOST_TRACKS = 60  # the nearest things are tracked first, and the rest are taken to stand


class Forecast(NamedTuple):
    """Where each track should be in a new scan."""

    shifts: list[Vector]  # since it was last seen
    gates: list[float]  # m by which it may miss that
    circles: Floats  # x, y and radius, within which it may be found


class Tracker:
    """Gives each detection to the track that it continues, and begins and ends tracks."""

    def __init__(self) -> None:
        self.tracks: list[Track] = []

    @property
    def movers(self) -> list[Track]:
        return [track for track in self.tracks if track.stage is Stage.MOVER]

    def forecast(self, stamp: float) -> Forecast:
        shifts, gates, circles = [], [], []
        for track in self.tracks:
            shift, size = track.shift_at(stamp), track.size
            gate = _GATE + _GATE_SHARE * size + min(_DOUBTS * track.doubt_at(stamp), _WIDEST_DOUBT)
            middle = sum(track.ends) / 2 + shift
            shifts.append(shift)
            gates.append(gate)
            circles.append((middle.real, middle.imag, size / 2 + gate))
        return Forecast(shifts, gates, np.array(circles, np.float64).reshape(-1, 3))

    def tracked_clusters(self, stamp: float) -> list[int]:
        """Return those of a scan that are on a track."""
        return [cluster for track in self.tracks if track.seen_at == stamp for cluster in track.detection.clusters]

    def update(self, detections: list[Detection], view: Viewpoint, forecast: Forecast) -> None:
        matched, new = self._associate(detections, view, forecast)
        for track, detection in matched.items():
            track.observe(detection, view)
        for track in self.tracks:
            track.age(view.stamp)
        self.tracks = [track for track in self.tracks if track.stage is not Stage.ENDED]
        new = [each for each in new if each.evidence >= _EVIDENT]
        new.sort(key=lambda each: abs(each.ends[0] - view.sensor))
        self.tracks += [Track(each, view) for each in new[: _MOST_TRACKS - len(self.tracks)]]

    def _associate(
        self, detections: list[Detection], view: Viewpoint, forecast: Forecast
    ) -> tuple[dict[Track, Detection], list[Detection]]:
        """Give each track its nearest detection, movers first. Then add to it any other piece of the same thing."""
        matched: dict[Track, Detection] = {}
        left, pairs = dict(enumerate(detections)), self._pairs(detections, forecast)
        for i, track in pairs:
            if i in left and track not in matched:
                matched[track] = left.pop(i)
        for i, track in pairs:
            if i in left and track.stage is Stage.MOVER:
                whole = matched[track].joined(left[i], view.sensor)
                if whole.size <= max(track.size + _SAME_PLACE, STRIDE + LEG / 2):
                    matched[track] = whole
                    del left[i]
        return matched, list(left.values())

    def _pairs(self, detections: list[Detection], forecast: Forecast) -> list[tuple[int, Track]]:
        """Return each detection's number with each track that it could be, the likeliest first."""
        if not (detections and self.tracks):
            return []
        shifts, gates, circles = forecast
        middles, sizes = np.array([each.middle for each in detections]), np.array([each.size for each in detections])
        near = np.abs(middles[:, None] - (circles[:, X] + 1j * circles[:, Y])) < circles[:, 2] + sizes[:, None] / 2
        pairs = []
        for i, j in zip(*(indices.tolist() for indices in near.nonzero()), strict=True):
            detection, track = detections[i], self.tracks[j]
            miss = mean_distance(detection.surface, track.surface, shifts[j])
            if miss < (gates[j] if detection.evidence else _SAME_PLACE):
                pairs.append((track.stage is not Stage.MOVER, miss, i, j))
        return [(i, self.tracks[j]) for _, _, i, j in sorted(pairs)]
