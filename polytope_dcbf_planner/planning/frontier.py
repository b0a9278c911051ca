"""The manoeuvre search's bookkeeping: its nodes, a queue for each tree and resolution, and the cells closed."""

import math
from typing import NamedTuple

import numpy as np

from polytope_dcbf_planner.common.arrays import ARC_COLUMNS, YAW, Floats, Ints, Pose, X, Y
from polytope_dcbf_planner.jit.kernels import leaf_kernel

LEVELS = 8  # each has half the cell size of the one before, in x, y and yaw
_HEADINGS = 24  # at the coarsest level

# A node is a pose, the arc that joins it to its parent as the car would drive it, and its costs.
COST, TO_GO, PRIORITY, _VALUES = range(ARC_COLUMNS, ARC_COLUMNS + 4)
PARENT, _LEFT, _RIGHT, _LINKS = range(4)
_COST_SO_FAR = 0.6  # its weight beside the heuristic at the coarsest level; under 1, the search is greedy
_PRIMES = 73856093, 19349663, 83492791  # the usual ones for hashing a grid


class Frontier(NamedTuple):
    """All the memory of one search, made before it begins."""

    nodes: Floats
    links: Ints  # the queues are skew heaps threaded through the nodes, so that they share one pool of memory
    heads: Ints  # (2, LEVELS) the first node of each queue, or -1
    closed: Ints  # a hash table of cell key and node; a key of 0 marks an empty slot
    cell: float  # m, at the coarsest level


def new_frontier(expansions: int, nodes: int, cell: float) -> Frontier:
    closed = np.zeros((1 << (2 * expansions).bit_length(), 2), np.int64)
    links, heads = np.empty((nodes, _LINKS), np.int64), np.full((2, LEVELS), -1)
    return Frontier(np.empty((nodes, _VALUES)), links, heads, closed, cell)


@leaf_kernel
def pose_of(frontier: Frontier, node: int) -> Pose:
    return frontier.nodes[node, X], frontier.nodes[node, Y], frontier.nodes[node, YAW]


@leaf_kernel
def occupant(frontier: Frontier, tree: int, level: int, pose: Pose) -> int:
    """Return the node that was expanded in a pose's cell, or -1."""
    slot, _ = _slot(frontier, tree, level, pose)
    return frontier.closed[slot, 1] if frontier.closed[slot, 0] else -1


@leaf_kernel
def enqueue(frontier: Frontier, tree: int, node: int, coarsest: int) -> bool:
    """Queue a node at the coarsest level at which its cell is still open, and say whether there is one."""
    for level in range(coarsest, LEVELS):
        if occupant(frontier, tree, level, pose_of(frontier, node)) < 0:
            # Fine levels are for getting through at all, so they care less what it costs.
            frontier.nodes[node, PRIORITY] = (
                frontier.nodes[node, TO_GO] + frontier.nodes[node, COST] * _COST_SO_FAR / 2**level
            )
            frontier.links[node, _LEFT] = frontier.links[node, _RIGHT] = -1
            frontier.heads[tree, level] = _merge(frontier, frontier.heads[tree, level], node)
            return True
    return False


@leaf_kernel
def take(frontier: Frontier, tree: int, preferred: int) -> tuple[int, int]:
    """Close and return the best node, with its level, from the preferred level or else the coarsest that has one."""
    for attempt in range(-1, LEVELS):
        level = preferred if attempt < 0 else attempt
        while frontier.heads[tree, level] >= 0:
            node = frontier.heads[tree, level]
            frontier.heads[tree, level] = _merge(frontier, frontier.links[node, _LEFT], frontier.links[node, _RIGHT])
            slot, key = _slot(frontier, tree, level, pose_of(frontier, node))
            if frontier.closed[slot, 0] == 0:
                frontier.closed[slot, 0], frontier.closed[slot, 1] = key, node
                return node, level
            enqueue(frontier, tree, node, level + 1)
    return -1, -1


@leaf_kernel
def _slot(frontier: Frontier, tree: int, level: int, pose: Pose) -> tuple[int, int]:
    """Return a cell's place in the hash table, and its key: 23 bits each of x and y, then heading, level and tree."""
    scale, headings = (1 << level) / frontier.cell, _HEADINGS << level
    column, row = math.floor(pose[0] * scale) & 0x7FFFFF, math.floor(pose[1] * scale) & 0x7FFFFF
    heading = math.floor(pose[2] / (2 * math.pi) * headings + 0.5) % headings
    key = (column << 40 | row << 17 | heading << 5 | level << 2 | tree << 1) + 1
    mask = len(frontier.closed) - 1
    slot = (column * _PRIMES[0] ^ row * _PRIMES[1] ^ (key & 0x1FFFF) * _PRIMES[2]) >> 1 & mask
    while frontier.closed[slot, 0] != 0 and frontier.closed[slot, 0] != key:
        slot = (slot + 1) & mask
    return slot, key


@leaf_kernel
def _merge(frontier: Frontier, a: int, b: int) -> int:
    nodes, links, head, last = frontier.nodes, frontier.links, -1, -1
    while a >= 0 or b >= 0:
        if a < 0 or (b >= 0 and nodes[b, PRIORITY] < nodes[a, PRIORITY]):
            a, b = b, a
        if last < 0:
            head = a
        else:
            links[last, _LEFT] = a
        if b < 0:
            break
        last, a = a, links[a, _RIGHT]
        links[last, _RIGHT] = links[last, _LEFT]
    return head
