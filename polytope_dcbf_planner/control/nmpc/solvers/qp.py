"""A dense, strictly convex QP solver that compiled code can call: Goldfarb and Idnani's dual active-set method.

With H = U'U, the change of variables y = U (x - x_free) turns the QP into finding the shortest y that meets the
constraints. From y = 0, the most violated constraint joins the active set, and any whose multiplier falls to zero
on the way leaves it. Only constraints that join are transformed, so the many that never bind cost one dot product.
"""

import math
from typing import NamedTuple

import numpy as np

from polytope_dcbf_planner.common.arrays import Floats, Ints
from polytope_dcbf_planner.jit.kernels import inline_kernel, kernel, leaf_kernel

_FEASIBLE = 1e-9  # by which a row may miss its limit, for rounding; rows should be scaled to about one
_INDEPENDENT = 1e-18  # share of a row's squared length; if the active rows leave less of it free, that is rounding
_MOST_STEPS = 10  # for each variable; only cycling would take more


class Rows(NamedTuple):
    """Constraints `limits[i, 0] <= matrix[i] @ x <= limits[i, 1]`. Row i is read only within `spans[i]`."""

    matrix: Floats
    spans: Ints
    limits: Floats


class _ActiveSet(NamedTuple):
    """The transformed active rows are `triangle.T @ basis`, with orthonormal rows in `basis`."""

    basis: Floats
    triangle: Floats
    multipliers: Floats


@inline_kernel
def dot(a: Floats, b: Floats, first: int, end: int) -> float:
    """Sum in two chains, which halves the wait for each addition. Unsigned indices need no test for being negative."""
    even, odd = (a[first] * b[first] if (end - first) % 2 else 0.0), 0.0
    for i in range(first + (end - first) % 2, end, 2):
        even, odd = even + a[np.uint64(i)] * b[np.uint64(i)], odd + a[np.uint64(i + 1)] * b[np.uint64(i + 1)]
    return even + odd


@inline_kernel
def add_scaled(target: Floats, scale: float, source: Floats, first: int, end: int) -> None:
    for i in range(np.uint64(first), np.uint64(end)):
        target[i] += scale * source[i]


@kernel
def solve_qp(hessian: Floats, gradient: Floats, rows: Rows, x: Floats) -> float:
    """Put the minimizer of `x'Hx / 2 + g'x` in `x` and return the minimum, or NaN if there is none.

    Only the lower triangle of H is read, and it is overwritten with its Cholesky factor.
    """
    n = len(x)
    active = _ActiveSet(np.empty((n + 1, n)), np.empty((n + 1, n + 1)), np.empty(n + 1))
    return _solve(hessian, gradient, rows, x, active, np.zeros((4, n)))


@leaf_kernel
def _solve(factor: Floats, gradient: Floats, rows: Rows, x: Floats, active: _ActiveSet, scratch: Floats) -> float:
    n, size = len(x), 0
    y, y_free, normal, rates = scratch[0], scratch[1], scratch[2], scratch[3]
    loose = _uncoupled(factor)
    if not _factorize(factor, loose):
        return math.nan
    _forward_solve(factor, loose, gradient, 0, n, y_free)
    # A warm start. In a sequence of QPs, the limits that x = 0 lies on are those that bound the last answer.
    for row in range(len(rows.limits)):
        low, high = rows.limits[row, 0], rows.limits[row, 1]
        if min(abs(low), abs(high)) < _FEASIBLE and size >= 0:
            _forward_solve(factor, loose, rows.matrix[row], rows.spans[row, 0], rows.spans[row, 1], normal)
            value = dot(normal, y, 0, n) - dot(normal, y_free, 0, n)
            change = min(max(value, low), high) - value
            size = _activate(active, size, normal, change, y, rates) if abs(change) > _FEASIBLE else size
    for _ in range(_MOST_STEPS * n if size >= 0 else 0):
        for i in range(n):
            x[i] = y[i] - y_free[i]
        _back_solve(factor, loose, x)
        worst, change = _most_violated(rows, x)
        if worst < 0:
            return (dot(y, y, 0, n) - dot(y_free, y_free, 0, n)) / 2
        _forward_solve(factor, loose, rows.matrix[worst], rows.spans[worst, 0], rows.spans[worst, 1], normal)
        size = _activate(active, size, normal, change, y, rates)
        if size < 0:
            break
    return math.nan


@inline_kernel
def _most_violated(rows: Rows, x: Floats) -> tuple[int, float]:
    """Return the row, or -1, and by how much its value must change."""
    worst, change = -1, _FEASIBLE
    for i in range(len(rows.limits)):
        value = dot(rows.matrix[i], x, rows.spans[i, 0], rows.spans[i, 1])
        if rows.limits[i, 0] - value > abs(change):
            worst, change = i, rows.limits[i, 0] - value
        elif value - rows.limits[i, 1] > abs(change):
            worst, change = i, rows.limits[i, 1] - value
    return worst, change


@leaf_kernel
def _activate(active: _ActiveSet, size: int, normal: Floats, change: float, y: Floats, rates: Floats) -> int:
    """Move y until the new row's value has changed as it must, and return the active set's size; -1 if it cannot."""
    n, gained, violation = len(y), 0.0, abs(change)
    basis, triangle, multipliers = active
    full_length = dot(normal, normal, 0, n)
    while True:
        free = basis[size]  # the part of the normal that the active constraints leave free
        for i in range(n):
            free[i] = normal[i] if change > 0 else -normal[i]
        for j in range(size):
            triangle[j, size] = dot(basis[j], free, 0, n)
            add_scaled(free, -triangle[j, size], basis[j], 0, n)
        length = dot(free, free, 0, n)
        independent = size < n and length > _INDEPENDENT * full_length
        step, leaving = violation / length if independent else math.inf, -1
        for j in range(size - 1, -1, -1):
            rates[j] = (triangle[j, size] - dot(triangle[j], rates, j + 1, size)) / triangle[j, j]
            if rates[j] > 0 and multipliers[j] < step * rates[j]:
                step, leaving = multipliers[j] / rates[j], j
        if not step < math.inf:
            return -1
        add_scaled(multipliers, -step, rates, 0, size)
        gained += step
        if independent:
            add_scaled(y, step, free, 0, n)
            violation -= step * length
        if leaving < 0:
            triangle[size, size], multipliers[size] = math.sqrt(length), gained
            scale = 1 / triangle[size, size]
            for i in range(n):
                free[i] *= scale
            return size + 1
        size -= 1
        _remove(active, leaving, size)


@leaf_kernel
def _remove(active: _ActiveSet, leaving: int, size: int) -> None:
    """Delete a column of the triangle, and restore its shape with Givens rotations."""
    basis, triangle, multipliers = active
    for j in range(leaving, size):
        multipliers[j] = multipliers[j + 1]
        for i in range(j + 2):
            triangle[i, j] = triangle[i, j + 1]
    for j in range(leaving, size):
        length = math.sqrt(triangle[j, j] ** 2 + triangle[j + 1, j] ** 2)
        cos, sin = triangle[j, j] / length, triangle[j + 1, j] / length
        _rotate(triangle[j], triangle[j + 1], cos, sin, j, size)
        _rotate(basis[j], basis[j + 1], cos, sin, 0, basis.shape[1])


@inline_kernel
def _rotate(a: Floats, b: Floats, cos: float, sin: float, first: int, end: int) -> None:
    for i in range(np.uint64(first), np.uint64(end)):
        a[i], b[i] = cos * a[i] + sin * b[i], cos * b[i] - sin * a[i]


@leaf_kernel
def _uncoupled(matrix: Floats) -> int:
    """Count the leading variables that have only a diagonal term; the triangular solves can skip their columns."""
    for j in range(len(matrix)):
        for i in range(j + 1, len(matrix)):
            if matrix[i, j] != 0:
                return j
    return len(matrix)


@leaf_kernel
def _factorize(matrix: Floats, loose: int) -> bool:
    """Overwrite the lower triangle with its Cholesky factor, keeping the reciprocals of the diagonal."""
    for j in range(len(matrix)):
        pivot = matrix[j, j] - dot(matrix[j], matrix[j], min(loose, j), j)
        if not pivot > 0:
            return False
        matrix[j, j] = 1 / math.sqrt(pivot)
        for i in range(j + 1, len(matrix) if j >= loose else 0):
            matrix[i, j] = (matrix[i, j] - dot(matrix[i], matrix[j], loose, j)) * matrix[j, j]
    return True


@inline_kernel
def _forward_solve(factor: Floats, loose: int, right: Floats, first: int, end: int, result: Floats) -> None:
    for i in range(first):
        result[i] = 0.0
    for i in range(first, len(result)):
        known = dot(factor[i], result, max(first, loose), i) if i > loose else 0.0
        result[i] = ((right[i] if i < end else 0.0) - known) * factor[i, i]


@inline_kernel
def _back_solve(factor: Floats, loose: int, x: Floats) -> None:
    for i in range(len(x) - 1, -1, -1):
        x[i] *= factor[i, i]
        add_scaled(x, -x[i], factor[i], loose, i)
