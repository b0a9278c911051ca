"""A way: a chain of arcs, as an array with a row for each node. Guides, lines and references are all ways."""

from itertools import pairwise

import numpy as np

from polytope_dcbf_planner.arrays import Floats, Pose

# Columns. LENGTH, negative in reverse, and CURVATURE, as steered, are of the arc to the next node; the last has none.
# DISTANCE is what the car will have driven by the node, and ALONG is the node's place on the path.
X, Y, YAW, LENGTH, CURVATURE, DISTANCE, ALONG, COLUMNS = range(8)

_SAME_NODE = 1e-7  # m
_HALF_TURN = 3.0  # rad


def way_through(poses: Floats, lengths: Floats, curvatures: Floats) -> Floats:
    way = np.zeros((len(poses), COLUMNS))
    way[:, :3], way[:-1, LENGTH], way[:-1, CURVATURE] = poses, lengths, curvatures
    way[1:, DISTANCE] = way[1:, ALONG] = np.cumsum(np.abs(lengths))
    return way


def way_of_arcs(poses: Floats) -> Floats:
    """Return the way through poses that arcs join, each driven in the gear that its headings show."""
    slips, turns = slips_and_turns(poses)
    lengths = (
        np.where(np.cos(slips) < 0, -1.0, 1.0)
        * np.hypot(*np.diff(poses[:, :2], axis=0).T)
        / np.sinc(turns / (2 * np.pi))
    )
    return way_through(poses, lengths, np.divide(turns, lengths, out=np.zeros(len(turns)), where=lengths != 0))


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


def nodes_at(way: Floats, places: Floats, column: int = DISTANCE) -> Floats:
    """Return new nodes at these values of DISTANCE or ALONG. Each has the whole LENGTH of the arc that it lies on."""
    arc = (np.searchsorted(way[:, column], places, "right") - 1).clip(0, max(len(way) - 2, 0))
    nodes, after = way[arc], way[np.minimum(arc + 1, len(way) - 1)]
    share = ((places - nodes[:, column]) / np.maximum(after[:, column] - nodes[:, column], 1e-300)).clip(0, 1)
    run = share * nodes[:, LENGTH]
    turn = run * nodes[:, CURVATURE]
    chord, heading = run * np.sinc(turn / (2 * np.pi)), nodes[:, YAW] + turn / 2
    nodes[:, X] += chord * np.cos(heading)
    nodes[:, Y] += chord * np.sin(heading)
    nodes[:, YAW] += turn
    nodes[:, DISTANCE:] += share[:, None] * (after[:, DISTANCE:] - nodes[:, DISTANCE:])
    return nodes


def node_at(way: Floats, place: float, column: int = DISTANCE) -> Floats:
    return nodes_at(way, np.array([place]), column)[0]


def between(way: Floats, first: float, last: float, column: int = DISTANCE) -> Floats:
    """Return the part of a way between two places."""
    places = way[:, column]
    first, last = np.clip([first, last], places[0], places[-1])
    low, high = np.searchsorted(places, [first + _SAME_NODE, last - _SAME_NODE])
    ends = nodes_at(way, np.array([first, last]), column)
    if low and first - places[low - 1] < _SAME_NODE:
        ends[0] = way[low - 1]
    part = np.vstack([ends[0], way[low:high], ends[1]]) if last - first > _SAME_NODE else ends[:1]
    part[:, LENGTH] = np.sign(part[:, LENGTH]) * np.diff(part[:, DISTANCE], append=part[-1, DISTANCE])
    return part


def chained(first: Floats, *others: Floats) -> Floats:
    """Return ways end to end. Each later one's start replaces the end before it, even if they lie apart."""
    ways = (first, *others)
    way = np.vstack([*(each[:-1] for each in ways), ways[-1][-1]])
    way[:, DISTANCE] = first[0, DISTANCE] + np.append(0.0, np.cumsum(np.abs(way[:-1, LENGTH])))
    way[:, ALONG] = np.maximum.accumulate(way[:, ALONG])
    return way


def cusps_of(way: Floats) -> Floats:
    """Return the nodes at which the gear changes."""
    return way[1:-1][way[:-2, LENGTH] * way[1:-1, LENGTH] < 0]


def legs_of(way: Floats) -> list[Floats]:
    """Return the parts of a way that are each driven in one gear."""
    cusps = np.flatnonzero(way[:-2, LENGTH] * way[1:-1, LENGTH] < 0) + 1
    return [way[a : b + 1] for a, b in pairwise([0, *cusps, len(way) - 1]) if a < b]


def evened(way: Floats, spacing: float) -> Floats:
    """Return nodes at even steps along each leg. They lie on the way, but their arcs join them only roughly."""
    parts = []
    for leg in legs_of(way):
        first, last = leg[[0, -1], DISTANCE]
        places, step = np.linspace(first, last, max(int((last - first) / spacing + 1), 2) + 1, retstep=True)
        nodes = nodes_at(leg, places)
        nodes[:, LENGTH] = np.copysign(step, leg[0, LENGTH])
        nodes[:-1, CURVATURE] = nodes_at(leg, places[:-1] + step / 2)[:, CURVATURE]
        nodes[-1, LENGTH] = nodes[-1, CURVATURE] = 0.0
        parts.append(nodes)
    return chained(*parts) if parts else way


def offsets_from(way: Floats, x: float, y: float) -> tuple[Floats, Floats]:
    """Return, for each arc taken as its chord, the share of it that is nearest a point, and how near that is."""
    chords, towards = np.diff(way[:, :2], axis=0), (x, y) - way[:-1, :2]
    shares = ((chords * towards).sum(axis=1) / np.maximum((chords**2).sum(axis=1), 1e-300)).clip(0, 1)
    return shares, np.hypot(*(towards - shares[:, None] * chords).T)
