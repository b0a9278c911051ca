"""Interval arithmetic on CasADi expressions, with each interval held as a middle and a radius."""

import math
from collections.abc import Callable
from typing import NamedTuple

import casadi

from polytope_dcbf_planner.common.errors import InputError


class Ball(NamedTuple):
    """All values within `radius` of `middle`, entry by entry. An infinite or NaN radius means that none is known."""

    middle: casadi.SX
    radius: casadi.SX

    @property
    def largest(self) -> casadi.SX:
        return casadi.fabs(self.middle) + self.radius


def enclose(function: casadi.Function, *arguments: Ball) -> Ball:
    """Return a ball that holds a function's one dense result, for all arguments within their balls."""
    work: dict[int, Ball] = {}
    result = Ball(casadi.SX.zeros(function.nnz_out(0)), casadi.SX.zeros(function.nnz_out(0)))
    for k in range(function.n_instructions()):
        operation, read, written = (
            function.instruction_id(k),
            function.instruction_input(k),
            function.instruction_output(k),
        )
        if operation == casadi.OP_OUTPUT:
            result.middle[written[1]], result.radius[written[1]] = work[read[0]]
        elif operation == casadi.OP_INPUT:
            work[written[0]] = Ball(*(part[read[1]] for part in arguments[read[0]]))
        elif operation == casadi.OP_CONST:
            work[written[0]] = Ball(casadi.SX(function.instruction_constant(k)), casadi.SX(0.0))
        elif operation in _RULES:
            work[written[0]] = _RULES[operation](*(work[i] for i in read))
        else:
            raise refusal(operation)
    return result


def refusal(operation: int) -> InputError:
    name = next(name for name in dir(casadi) if name.startswith("OP_") and getattr(casadi, name) == operation)
    mend = "write it with + - * /, whole powers, sqrt, exp, log, sin, cos, tan, atan and tanh"
    return InputError(f"the safety check cannot bound {name[3:].lower()} in the derivative; {mend}", key="model")


def _product(a: Ball, b: Ball) -> Ball:
    return Ball(a.middle * b.middle, a.largest * b.radius + casadi.fabs(b.middle) * a.radius)


def _monotone(function: Callable[[casadi.SX], casadi.SX]) -> Callable[[Ball], Ball]:
    def rule(a: Ball) -> Ball:
        first, last = function(a.middle - a.radius), function(a.middle + a.radius)
        return Ball((first + last) / 2, casadi.fabs(last - first) / 2)

    return rule


def _reciprocal(a: Ball) -> Ball:
    middle, radius = _monotone(lambda value: 1 / value)(a)
    return Ball(middle, casadi.if_else(casadi.fabs(a.middle) > a.radius, radius, math.inf))


def _sine(a: Ball) -> Ball:
    return Ball(casadi.sin(a.middle), casadi.fabs(casadi.cos(a.middle)) * a.radius + a.radius**2 / 2)


def _cosine(a: Ball) -> Ball:
    return _sine(Ball(a.middle + math.pi / 2, a.radius))


_RULES: dict[int, Callable[..., Ball]] = {
    casadi.OP_ADD: lambda a, b: Ball(a.middle + b.middle, a.radius + b.radius),
    casadi.OP_SUB: lambda a, b: Ball(a.middle - b.middle, a.radius + b.radius),
    casadi.OP_NEG: lambda a: Ball(-a.middle, a.radius),
    casadi.OP_TWICE: lambda a: Ball(2 * a.middle, 2 * a.radius),
    casadi.OP_MUL: _product,
    casadi.OP_SQ: lambda a: _product(a, a),
    casadi.OP_INV: _reciprocal,
    casadi.OP_DIV: lambda a, b: _product(a, _reciprocal(b)),
    casadi.OP_SIN: _sine,
    casadi.OP_COS: _cosine,
    casadi.OP_TAN: lambda a: _product(_sine(a), _reciprocal(_cosine(a))),
    casadi.OP_SQRT: _monotone(casadi.sqrt),
    casadi.OP_EXP: _monotone(casadi.exp),
    casadi.OP_LOG: _monotone(casadi.log),
    casadi.OP_ATAN: _monotone(casadi.atan),
    casadi.OP_TANH: _monotone(casadi.tanh),
}
