"""A curve: a chain of arcs, as an array with a row for each node. A path is kept as one at each step of its making."""

from itertools import pairwise

import numpy as np

from polytope_dcbf_planner.common.arrays import ARC_COLUMNS, CURVATURE, LENGTH, YAW, Floats, Pose, X, Y

# Columns. LENGTH, negative in reverse, and CURVATURE, as steered, are of the arc to the next node; the last has none.
# ARC_LENGTH is what the car will have driven by the node, and ALONG_PATH is the node's place on the path.
ARC_LENGTH, ALONG_PATH, COLUMNS = range(ARC_COLUMNS, ARC_COLUMNS + 3)

_SAME_NODE = 1e-7  # m
_HALF_TURN = 3.0  # rad


def curve_through(poses: Floats, lengths: Floats, curvatures: Floats) -> Floats:
    curve = np.zeros((len(poses), COLUMNS))
    curve[:, :3], curve[:-1, LENGTH], curve[:-1, CURVATURE] = poses, lengths, curvatures
    curve[1:, ARC_LENGTH] = curve[1:, ALONG_PATH] = np.cumsum(np.abs(lengths))
    return curve


def curve_of_poses(poses: Floats) -> Floats:
    """Return the curve through poses that arcs join, each driven in the gear that its headings show."""
    slips, turns = slips_and_turns(poses)
    lengths = (
        np.where(np.cos(slips) < 0, -1.0, 1.0)
        * np.hypot(*np.diff(poses[:, :2], axis=0).T)
        / np.sinc(turns / (2 * np.pi))
    )
    return curve_through(poses, lengths, np.divide(turns, lengths, out=np.zeros(len(turns)), where=lengths != 0))


def slips_and_turns(poses: Floats) -> tuple[Floats, Floats]:
    """Return by how much each chord strays from the mean of its two headings, and the turn between those.

    A half turn has no side of its own, and is given the one that keeps the gear of the step before it.
    """
    chords, turns = np.diff(poses[:, :2], axis=0), wrapped(np.diff(poses[:, 2]))
    slips = np.arctan2(chords[:, 1], chords[:, 0]) - poses[:-1, 2] - turns / 2
    for i in np.flatnonzero(np.abs(turns) > _HALF_TURN):
        if (np.cos(slips[i]) < 0) != (i > 0 and np.cos(slips[i - 1]) < 0):
            slips[i], turns[i] = slips[i] + np.pi, turns[i] - np.copysign(2 * np.pi, turns[i])
    return slips, turns


def wrapped(angles: Floats) -> Floats:
    return (angles + np.pi) % (2 * np.pi) - np.pi


def pose_of(node: Floats) -> Pose:
    return node.item(X), node.item(Y), node.item(YAW)


def nodes_at(curve: Floats, places: Floats, column: int = ARC_LENGTH) -> Floats:
    """Return new nodes at these values of ARC_LENGTH or ALONG_PATH. Each has the whole LENGTH of its arc."""
    arc = (np.searchsorted(curve[:, column], places, "right") - 1).clip(0, max(len(curve) - 2, 0))
    nodes, after = curve[arc], curve[np.minimum(arc + 1, len(curve) - 1)]
    share = ((places - nodes[:, column]) / np.maximum(after[:, column] - nodes[:, column], 1e-300)).clip(0, 1)
    run = share * nodes[:, LENGTH]
    turn = run * nodes[:, CURVATURE]
    chord, heading = run * np.sinc(turn / (2 * np.pi)), nodes[:, YAW] + turn / 2
    nodes[:, X] += chord * np.cos(heading)
    nodes[:, Y] += chord * np.sin(heading)
    nodes[:, YAW] += turn
    nodes[:, ARC_LENGTH:] += share[:, None] * (after[:, ARC_LENGTH:] - nodes[:, ARC_LENGTH:])
    return nodes


def node_at(curve: Floats, place: float, column: int = ARC_LENGTH) -> Floats:
    return nodes_at(curve, np.array([place]), column)[0]


def between(curve: Floats, first: float, last: float, column: int = ARC_LENGTH) -> Floats:
    """Return the part of a curve between two places."""
    places = curve[:, column]
    first, last = np.clip([first, last], places[0], places[-1])
    low, high = np.searchsorted(places, [first + _SAME_NODE, last - _SAME_NODE])
    ends = nodes_at(curve, np.array([first, last]), column)
    if low and first - places[low - 1] < _SAME_NODE:
        ends[0] = curve[low - 1]
    part = np.vstack([ends[0], curve[low:high], ends[1]]) if last - first > _SAME_NODE else ends[:1]
    part[:, LENGTH] = np.sign(part[:, LENGTH]) * np.diff(part[:, ARC_LENGTH], append=part[-1, ARC_LENGTH])
    return part


def chained(first: Floats, *others: Floats) -> Floats:
    """Return curves end to end. Each later one's start replaces the end before it, even if they lie apart."""
    curves = (first, *others)
    curve = np.vstack([*(each[:-1] for each in curves), curves[-1][-1]])
    curve[:, ARC_LENGTH] = first[0, ARC_LENGTH] + np.append(0.0, np.cumsum(np.abs(curve[:-1, LENGTH])))
    curve[:, ALONG_PATH] = np.maximum.accumulate(curve[:, ALONG_PATH])
    return curve


def cusps_of(curve: Floats) -> Floats:
    """Return the nodes at which the gear changes."""
    return curve[1:-1][curve[:-2, LENGTH] * curve[1:-1, LENGTH] < 0]


def segments_of(curve: Floats) -> list[Floats]:
    """Return the parts of a curve that are each driven in one gear."""
    cusps = np.flatnonzero(curve[:-2, LENGTH] * curve[1:-1, LENGTH] < 0) + 1
    return [curve[a : b + 1] for a, b in pairwise([0, *cusps, len(curve) - 1]) if a < b]


def evened(curve: Floats, spacing: float) -> Floats:
    """Return nodes at even steps along each segment. They lie on the curve, but their arcs join them only roughly."""
    parts = []
    for segment in segments_of(curve):
        first, last = segment[[0, -1], ARC_LENGTH]
        places, step = np.linspace(first, last, max(int((last - first) / spacing + 1), 2) + 1, retstep=True)
        nodes = nodes_at(segment, places)
        nodes[:, LENGTH] = np.copysign(step, segment[0, LENGTH])
        nodes[:-1, CURVATURE] = nodes_at(segment, places[:-1] + step / 2)[:, CURVATURE]
        nodes[-1, LENGTH] = nodes[-1, CURVATURE] = 0.0
        parts.append(nodes)
    return chained(*parts) if parts else curve


def offsets_from(curve: Floats, x: float, y: float) -> tuple[Floats, Floats]:
    """Return, for each arc taken as its chord, the share of it that is nearest a point, and how near that is."""
    chords, towards = np.diff(curve[:, :2], axis=0), (x, y) - curve[:-1, :2]
    shares = ((chords * towards).sum(axis=1) / np.maximum((chords**2).sum(axis=1), 1e-300)).clip(0, 1)
    return shares, np.hypot(*(towards - shares[:, None] * chords).T)
