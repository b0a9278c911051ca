"""The space that recent scans saw to be free. Only a return that contradicts it is evidence of motion.

A wall that slides along itself, or ground that has just come into view, contradicts nothing.
"""

import math

import numpy as np

from polytope_dcbf_planner.common.arrays import YAW, Floats, Ints, X, Y
from polytope_dcbf_planner.geometry.motion import norm
from polytope_dcbf_planner.jit.kernels import direct, inline_kernel, kernel
from polytope_dcbf_planner.perception.scan import Scan, bearing_of, is_all_round, is_reading, middle_pose
from polytope_dcbf_planner.perception.silence import OpenSpace

UNKNOWN, MOVED, STANDS = range(3)  # what the recent scans say of a return

_BINS = 720  # directions in a whole turn
_BINS_PER_RADIAN = _BINS / math.tau
_FREE_UP_TO, _NEAREST = range(2)  # the rows of a view, which has a column for each direction

_LIFETIME, _MOST_VIEWS = 3.0, 12  # s for which a view is evidence; how many are kept over that time
_WITNESSES = 2  # views that must agree
_OLD = 0.7  # s; a walker's foot stands for nearly as long
_RANGE_SLACK, _RANGE_SLACK_SHARE = 0.06, 0.025  # m, and of the range, by which two scans of one wall may differ
_BEARING_SLACK, _SIDE_SLACK, _WIDEST_SLACK = 0.03, 0.04, 0.3  # the same across the beams: rad, m, and at most rad
_LONGEST_RETREAT = 1.5  # m; a return further than this behind what has gone is background that it hid
_DRIFT = 0.04  # m by which aligned scans may disagree, for each m between the places that they were taken from


class FreeSpace:
    """A view is a scan as seen from one point: how far space is free in each direction, and the nearest return."""

    def __init__(self) -> None:
        self._views, self._origins = np.zeros((_MOST_VIEWS + 1, 2, _BINS)), np.zeros((_MOST_VIEWS + 1, 2))
        self._stamps: dict[int, float] = {}  # of the rows in use, oldest first

    def verdicts(self, stamp: float, scan: Scan, points: Floats, noise: float, open_space: OpenSpace) -> Ints:
        """Take a scan and its returns, and say of each whether it has MOVED, STANDS or is UNKNOWN.

        One has moved if it lies where space was free, or just behind something that has gone.
        """
        self._stamps = {row: then for row, then in self._stamps.items() if 0 < stamp - then <= _LIFETIME}
        newest = min(set(range(len(self._views))) - self._stamps.keys())
        x, y, _ = middle_pose(scan)
        self._origins[newest] = x, y
        _fill_view(scan, x, y, points, open_space, self._views[newest])
        rows = np.array([*self._stamps, newest])
        old = len([then for then in self._stamps.values() if stamp - then > _OLD])
        found = _verdicts(self._views, self._origins, rows, old, points, _RANGE_SLACK + 2 * noise)
        self._stamps[newest] = stamp
        self._thin_out(stamp)
        return found

    def _thin_out(self, now: float) -> None:
        """Drop the view whose neighbours are closest together for its age, so that recent ones stay dense."""
        if len(self._stamps) > _MOST_VIEWS:
            rows, stamps = list(self._stamps), list(self._stamps.values())
            crowded = min(range(1, len(rows) - 1), key=lambda i: (stamps[i + 1] - stamps[i - 1]) / (now - stamps[i]))
            del self._stamps[rows[crowded]]


@direct
@kernel
def _fill_view(scan: Scan, x: float, y: float, points: Floats, open_space: OpenSpace, view: Floats) -> None:
    """The origin is x, y. Each return also bounds the free space beside it, for errors of pose and lost beams."""
    spacing, count = abs(scan.angle_increment), len(scan.ranges)
    shortest_run, reach = open_space
    for column in range(_BINS):
        view[_FREE_UP_TO, column] = view[_NEAREST, column] = math.inf
    for i in range(len(points)):
        column, distance = _direction(points[i, X] - x, points[i, Y] - y)
        view[_NEAREST, column] = min(view[_NEAREST, column], distance)
    for column in range(_BINS):
        distance = view[_NEAREST, column]
        if distance < math.inf:
            slack = _BEARING_SLACK + shortest_run * spacing + _SIDE_SLACK / distance
            _bound(view, column, min(slack, _WIDEST_SLACK), distance)
    silent = 0
    for beam in range(count):
        silent = 0 if is_reading(scan, scan.ranges[beam]) else silent + 1
        if silent >= shortest_run:
            _bound(view, _column_of(scan, beam - shortest_run // 2), spacing + _BEARING_SLACK, reach)
    if not is_all_round(scan):
        _bound(view, _column_of(scan, 0), _BEARING_SLACK + spacing, 0.0)
        _bound(view, _column_of(scan, count - 1), _BEARING_SLACK + spacing, 0.0)
    for column in range(_BINS):
        if view[_FREE_UP_TO, column] == math.inf:
            view[_FREE_UP_TO, column] = 0.0


@inline_kernel
def _bound(view: Floats, column: int, angle: float, distance: float) -> None:
    wider = int(angle * _BINS_PER_RADIAN)
    for near in range(column - wider, column + wider + 1):
        wrapped = near + _BINS if near < 0 else near - _BINS if near >= _BINS else near
        view[_FREE_UP_TO, wrapped] = min(view[_FREE_UP_TO, wrapped], distance)


@inline_kernel
def _column_of(scan: Scan, beam: int) -> int:
    heading = scan.pose[YAW] + scan.motion[YAW] * beam / len(scan.ranges)
    return math.floor((heading + scan.angle_min + beam * scan.angle_increment) * _BINS_PER_RADIAN) % _BINS


@inline_kernel
def _direction(x: float, y: float) -> tuple[int, float]:
    column = math.floor(bearing_of(x, y) * _BINS_PER_RADIAN)
    return column + _BINS if column < 0 else column, norm(x, y)


@direct
@kernel
def _verdicts(views: Floats, origins: Floats, rows: Ints, old: int, points: Floats, slack: float) -> Ints:
    """`rows` are the views, oldest first, and end with the points' own. So many are `old` enough to show standing."""
    xs, ys = np.empty(len(points)), np.empty(len(points))
    for i in range(len(points)):
        xs[i], ys[i] = points[i, X], points[i, Y]
    columns, distances = np.empty(len(xs), np.int64), np.empty(len(xs))
    moved, stood = np.zeros(len(xs), np.int64), np.zeros(len(xs), np.int64)  # how many views say so
    own = rows[-1]
    for rank in range(len(rows) - 1):
        row, views_left = rows[rank], len(rows) - 1 - rank
        view, x, y = views[row], origins[row, X], origins[row, Y]
        apart_x, apart_y = x - origins[own, X], y - origins[own, Y]
        drift = _DRIFT * norm(apart_x, apart_y)
        for i in range(len(xs)):  # by itself, this loop takes several returns at once
            columns[i], distances[i] = _direction(xs[i] - x, ys[i] - y)
        for i in range(len(xs)):
            if stood[i] >= _WITNESSES and stood[i] > moved[i] + views_left:
                continue  # it stands, whatever the rest say
            column, distance = columns[i], distances[i]
            gap, met = slack + drift + _RANGE_SLACK_SHARE * distance, _nearest_about(view, column, distance)
            beyond = distance + gap
            if view[_FREE_UP_TO, column] > beyond and _free_about(view, column, drift / distance) > beyond:
                moved[i] += 1
            elif abs(distance - met) < gap:
                stood[i] += 1 if rank < old else 0
            elif gap < distance - met < _LONGEST_RETREAT and not stood[i]:  # has what hid it gone?
                share = met / distance
                column, distance = _direction(apart_x + share * (xs[i] - x), apart_y + share * (ys[i] - y))
                moved[i] += 1 if views[own, _FREE_UP_TO, column] > distance + gap else 0
    found = np.full(len(points), UNKNOWN)
    for i in range(len(points)):
        if moved[i] >= max(_WITNESSES, stood[i]):
            found[i] = MOVED
        elif stood[i] >= _WITNESSES:
            found[i] = STANDS
    return found


@inline_kernel
def _free_about(view: Floats, column: int, angle: float) -> float:
    wider = int(min(angle, _WIDEST_SLACK) * _BINS_PER_RADIAN)
    return min(view[_FREE_UP_TO, column - wider], view[_FREE_UP_TO, column], view[_FREE_UP_TO, column + wider - _BINS])


@inline_kernel
def _nearest_about(view: Floats, column: int, distance: float) -> float:
    """Return the range that is most like `distance` among a column's and its neighbours', which beams may skip."""
    best = view[_NEAREST, column]
    for near in (column - 1, column + 1 - _BINS):
        best = view[_NEAREST, near] if abs(view[_NEAREST, near] - distance) < abs(best - distance) else best
    return best
