"""A parametric nonlinear program in CasADi, written down one variable and one constraint at a time."""

import math
from collections.abc import Mapping
from typing import Any

import casadi
import numpy as np

from polytope_dcbf_planner.arrays import Floats

Expression = Any  # a casadi.SX or a number
Numbers = Mapping[str, Floats]


class Program:
    """Guesses and bounds are expressions of the data, so one build serves all data of the same shapes."""

    def __init__(self, example: Numbers) -> None:
        # Transposed, because CasADi stores by columns and NumPy by rows.
        symbols = {name: casadi.SX.sym(name, *array.shape[::-1]) for name, array in example.items()}
        self.data = {name: symbol.T if example[name].ndim > 1 else symbol for name, symbol in symbols.items()}
        self.cost: Expression = 0.0
        self.equalities: list[bool] = []
        self._parameters = casadi.veccat(*symbols.values())
        self._variables: list[tuple[Expression, ...]] = []
        self._constraints: list[tuple[Expression, ...]] = []

    def variable(self, guess: Expression, low: Expression = -math.inf, high: Expression = math.inf) -> Expression:
        guess = casadi.vec(casadi.SX(guess))
        symbol, zeros = casadi.SX.sym("z", guess.numel()), casadi.SX.zeros(guess.numel())
        self._variables.append((symbol, guess, zeros + low, zeros + high))
        return symbol

    def bound(self, value: Expression, low: Expression = -math.inf, high: Expression = math.inf) -> None:
        zeros = casadi.SX.zeros(value.numel())
        self._constraints.append((value, zeros + low, zeros + high))
        self.equalities += [False] * value.numel()

    def equate(self, left: Expression, right: Expression) -> None:
        self.bound(left - right, 0.0, 0.0)
        self.equalities[-left.numel() :] = [True] * left.numel()

    def built(self, plugin: str, options: Mapping[str, Any], results: list[Expression]) -> "Built":
        variables, *start = (casadi.vertcat(*column) for column in zip(*self._variables, strict=True))
        constraints, *limits = (casadi.vertcat(*column) for column in zip(*self._constraints, strict=True))
        nlp = {"x": variables, "p": self._parameters, "f": self.cost, "g": constraints}
        quiet = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False}
        return Built(
            casadi.Function("prepare", [self._parameters], start + limits, ["p"], ["x0", "lbx", "ubx", "lbg", "ubg"]),
            casadi.nlpsol("nlp", plugin, nlp, {**quiet, "equality": self.equalities, **options}),
            casadi.Function("read", [variables, self._parameters], [casadi.densify(result) for result in results]),
        )


class Built:
    def __init__(self, prepare: casadi.Function, solver: casadi.Function, read: casadi.Function) -> None:
        self._prepare, self._solver, self._read = prepare, solver, read

    def solve(self, numbers: Numbers) -> tuple[list[Floats], float, int] | None:
        """Return the results, the cost and the number of iterations; None unless the solver converged."""
        data = casadi.DM(np.concatenate([array.ravel() for array in numbers.values()]).tolist())
        answer, statistics = self._solver(p=data, **self._prepare(p=data)), self._solver.stats()
        if not statistics["success"]:
            return None
        return (
            [result.full() for result in self._read.call([answer["x"], data])],
            float(answer["f"]),
            statistics["iter_count"],
        )
