"""A validated integration step for any smooth model: an arc, and a bound on how far the body can be from it.

If `x + [0, h] f(B)` lies in a box B, the true motion stays in B (Picard). A Taylor series with its remainder bounded
over B then encloses the end state. Between the ends, the pose's error against an arc grows by at most `h^2 / 8`
times its second derivative, which is bounded over B too.
"""

import math

import casadi

from polytope_dcbf_planner.common.arrays import YAW
from polytope_dcbf_planner.vehicle.models.balls import Ball, enclose

_ORDER = 4
_GROWTH, _SEED = 1.2, 1e-13  # by which the box is widened while it is sought
_EXTRA_PASSES = 2  # in seeking the box, beyond one for each state, through all of which a widening may have to spread
_STRAIGHT = 1e-8  # rad; an arc that turns less is as long as its chord

# The columns of an arc, after the pose at its start.
DISTANCE, TURN, STRAY = range(YAW + 1, YAW + 4)


def validated_step(rate: casadi.Function, reach: float) -> casadi.Function:
    """Return (ball of states (n, 2), inputs, duration) -> (next ball, arc), for `rate(state, inputs)`.

    An arc is x, y and yaw at its start, its distance, its turn, and how far a point of the body may stray from it.
    """
    ball, inputs = casadi.SX.sym("ball", rate.size1_in(0), 2), casadi.SX.sym("inputs", rate.size1_in(1))
    duration, start = casadi.SX.sym("duration"), Ball(ball[:, 0], ball[:, 1])
    held, derivatives = Ball(inputs, casadi.SX.zeros(inputs.numel())), _time_derivatives(rate)

    box = start
    for _ in range(rate.size1_in(0) + _EXTRA_PASSES):
        middle, radius = _reachable(start, enclose(rate, box, held), duration)
        box = Ball(middle, _GROWTH * radius + _SEED * (1 + casadi.fabs(middle)))
    reached = _reachable(start, enclose(rate, box, held), duration)
    contained = casadi.logic_all(casadi.fabs(reached.middle - box.middle) + reached.radius <= box.radius)

    end = start
    for order, derivative in enumerate(derivatives, 1):
        term, scale = enclose(derivative, reached if order == _ORDER else start, held), duration**order
        end = Ball(*(so_far + scale / math.factorial(order) * part for so_far, part in zip(end, term, strict=True)))

    distance, turn, miss = _arc_between(start.middle, end.middle)
    bend = enclose(derivatives[1], reached, held).largest * duration**2
    strays = _spread(start.radius, reach) + _spread(end.radius, reach) + miss
    strays += (_spread(bend, reach) + casadi.fabs(distance * turn)) / 8
    arc = casadi.vertcat(start.middle[:3], distance, turn, casadi.if_else(contained, strays, math.inf))
    return casadi.Function("validated", [ball, inputs, duration], [casadi.horzcat(*end), arc], {"cse": True})


def _time_derivatives(rate: casadi.Function) -> list[casadi.Function]:
    state, inputs = rate.sx_in()
    terms = [rate(state, inputs)]
    while len(terms) < _ORDER:
        terms.append(casadi.jtimes(terms[-1], state, terms[0]))
    return [casadi.Function("derivative", [state, inputs], [casadi.densify(term)], {"cse": True}) for term in terms]


def _reachable(start: Ball, rates: Ball, duration: casadi.SX) -> Ball:
    """Return `start + [0, duration] * rates`."""
    half = duration / 2
    return Ball(start.middle + half * rates.middle, start.radius + half * rates.largest + half * rates.radius)


def _arc_between(first: casadi.SX, last: casadi.SX) -> tuple[casadi.SX, casadi.SX, casadi.SX]:
    """Return the distance and turn of the arc from one pose that ends nearest the other, and by how far it misses."""
    dx, dy, turn = casadi.vertsplit(last[:3] - first[:3])
    cos, sin = casadi.cos(first[YAW] + turn / 2), casadi.sin(first[YAW] + turn / 2)
    per_chord = casadi.if_else(casadi.fabs(turn) > _STRAIGHT, turn / 2 / casadi.sin(turn / 2), 1.0)
    return (cos * dx + sin * dy) * per_chord, turn, casadi.fabs(cos * dy - sin * dx)


def _spread(errors: casadi.SX, reach: float) -> casadi.SX:
    """Return how far errors in x, y and yaw can move a point of the body."""
    return casadi.norm_2(errors[:2]) + reach * errors[YAW]
