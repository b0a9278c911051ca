"""A parametric nonlinear program in CasADi, written down one variable and one constraint at a time."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import casadi
import numpy as np

from polytope_dcbf_planner.common.arrays import Floats

Expression = Any  # a casadi.SX or a number
Numbers = Mapping[str, Floats]


class Program:
    """Guesses and bounds are expressions of the data, so one build serves all data of the same shapes.

    A `staged` program is laid out for a Riccati solver: a stage sees only its own variables and those carried into it.
    """

    def __init__(self, example: Numbers, staged: bool) -> None:
        # Transposed, because CasADi stores by columns and NumPy by rows.
        symbols = {name: casadi.SX.sym(name, *array.shape[::-1]) for name, array in example.items()}
        self.data = {name: symbol.T if example[name].ndim > 1 else symbol for name, symbol in symbols.items()}
        self.cost: Expression = 0.0
        self._staged, self._parameters = staged, casadi.veccat(*symbols.values())
        self._variables: list[tuple[Expression, ...]] = []  # symbol, guess, low, high
        self._constraints: list[tuple[Expression, ...]] = []  # value, low, high, and whether it is an equality
        self._stage_start = 0  # among the constraints

    def variable(self, guess: Expression, low: Expression = -math.inf, high: Expression = math.inf) -> Expression:
        """Return new variables. Their guess may be in terms of earlier ones, which then stand for their guesses."""
        guess = casadi.vec(casadi.densify(casadi.SX(guess)))
        symbol, zeros = casadi.SX.sym("z", guess.numel()), casadi.SX.zeros(guess.numel())
        self._variables.append((symbol, guess, zeros + low, zeros + high))
        return symbol

    def bound(self, value: Expression, low: Expression = -math.inf, high: Expression = math.inf) -> None:
        zeros = casadi.SX.zeros(value.numel())
        self._constraints.append((value, zeros + low, zeros + high, zeros))

    def equate(self, left: Expression, right: Expression) -> None:
        zeros = casadi.SX.zeros(left.numel())
        self._constraints.append((left - right, zeros, zeros, zeros + 1))

    def given(self, value: Expression) -> Expression:
        """Return data in the form in which the first stage takes it."""
        if not self._staged:
            return value
        self.equate(symbol := self.variable(value), value)
        return symbol

    def next_stage(self, state: Expression, *others: Expression, bounds: Sequence[Expression] = ()) -> list[Expression]:
        """Carry values into a new stage. With `bounds`, the state becomes a variable even if there are no stages."""
        carried = []
        for value, limits in [(state, bounds), *((other, ()) for other in others)]:
            if limits or (self._staged and casadi.SX(value).numel()):
                symbol = self.variable(value, *limits)
                self.equate(symbol, value)
                self._constraints.insert(self._stage_start, self._constraints.pop())  # a stage's links come first
                self._stage_start += 1
                value = symbol
            carried.append(value)
        self._stage_start = len(self._constraints)
        return carried

    def built(self, plugin: str, options: Mapping[str, Any], results: list[Expression]) -> "Built":
        symbols, guesses, *bounds = map(list, zip(*self._variables, strict=True))
        guesses, _ = casadi.substitute_inplace(symbols, guesses, [], False)
        variables, *start = (casadi.vertcat(*column) for column in (symbols, guesses, *bounds))
        constraints, *limits, equal = (casadi.vertcat(*column) for column in zip(*self._constraints, strict=True))
        nlp = {"x": variables, "p": self._parameters, "f": self.cost, "g": constraints}
        equality = [bool(flag) for flag in casadi.evalf(equal).elements()]
        quiet = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False}
        return Built(
            casadi.Function("prepare", [self._parameters], start + limits, ["p"], ["x0", "lbx", "ubx", "lbg", "ubg"]),
            casadi.nlpsol("nlp", plugin, nlp, {**quiet, "equality": equality, **options}),
            casadi.Function("read", [variables, self._parameters], [casadi.densify(result) for result in results]),
        )


class Built:
    """A program that is ready to be solved for any data of its shapes."""

    def __init__(self, prepare: casadi.Function, solver: casadi.Function, read: casadi.Function) -> None:
        self._prepare, self._solver, self._read = prepare, solver, read

    def solve(self, numbers: Numbers) -> tuple[list[Floats], float, int] | None:
        """Return the results, the cost and the number of iterations; None unless the solver converged."""
        values = np.concatenate([array.ravel() for array in numbers.values()])
        if np.isnan(values).any():  # Fatrop can loop for ever on one
            return None
        data = casadi.DM(values.tolist())
        answer, statistics = self._solver(p=data, **self._prepare(p=data)), self._solver.stats()
        if not statistics["success"]:
            return None
        results = [result.full() for result in self._read.call([answer["x"], data])]
        return results, float(answer["f"]), statistics["iter_count"]
