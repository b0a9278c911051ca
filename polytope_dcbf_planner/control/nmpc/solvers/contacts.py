"""The DCBF constraints along a trajectory, with the dual variables at their closed-form optimum.

Two disjoint convex shapes are as far apart as the nearest vertex of either is from the other. So a pair gives one
smooth constraint, a contact, for each vertex that is near binding. Its direction belongs to the shape that owns the
nearest edge, and turns with it.
"""

from polytope_dcbf_planner.common.arrays import YAW, Floats, X, Y
from polytope_dcbf_planner.control.nmpc.problem import ROOM, Barriers, Setup
from polytope_dcbf_planner.geometry.contacts import GAP, MAX_PER_PAIR, pair_contacts
from polytope_dcbf_planner.geometry.distance import frame_of
from polytope_dcbf_planner.geometry.moving import frame_for
from polytope_dcbf_planner.geometry.shapes import Shapes
from polytope_dcbf_planner.jit.kernels import inline_kernel, leaf_kernel

# The columns that follow a contact's gradient and gap.
TARGET, STEP, CONTACT_COLUMNS = 4, 5, 6  # it asks for: gap >= relaxation[step] * target
_NEAR_BINDING = 0.08  # wheelbases; a constraint with more slack is left to the line search


@inline_kernel
def room_of(obstacles: Shapes, i: int) -> float:
    return obstacles.corners[obstacles.starts[i], ROOM] if obstacles.corners.shape[1] > ROOM else 0.0


@leaf_kernel
def find_contacts(setup: Setup, barriers: Barriers, states: Floats, contacts: Floats, relaxations: Floats) -> int:
    """Fill in the contacts and the best relaxations for these states, and return the number of contacts."""
    count, time, body, obstacles = 0, 0.0, setup.body, barriers.obstacles
    for k in range(len(setup.decay)):
        frame, relaxations[k] = frame_of((states[k + 1, X], states[k + 1, Y], states[k + 1, YAW])), 1.0
        time += setup.durations[k]
        for pair in range(len(barriers.pairs)):
            part, i = barriers.pairs[pair, 0], barriers.pairs[pair, 1]
            room = room_of(obstacles, i)
            target = room + setup.decay[k] * (barriers.distances[pair] - barriers.margin - room)
            near = barriers.margin + target + _NEAR_BINDING * setup.wheelbase
            found = contacts[count : count + MAX_PER_PAIR]
            distance, size = pair_contacts(body, part, frame_for(obstacles, i, frame, time), obstacles, i, near, found)
            if distance >= near:
                continue
            if distance - barriers.margin < relaxations[k] * target:
                relaxations[k] = max(distance - barriers.margin, 0.0) / target if target > 0 else relaxations[k]
            for row in range(size):
                found[row, GAP] -= barriers.margin
                found[row, TARGET], found[row, STEP] = target, k
            count += size
    return count
