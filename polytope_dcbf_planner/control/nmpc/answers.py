"""Asking a solver that may be anyone's, and may do anything."""

import math
from typing import Any

import numpy as np

from polytope_dcbf_planner.common.arrays import Floats
from polytope_dcbf_planner.common.errors import logged
from polytope_dcbf_planner.control.nmpc.problem import Problem, Solution, Solver

FAILED = "the solver failed"


def answer_of(solver: Solver, problem: Problem, guess: Floats) -> Solution | str:
    """Return a solution whose inputs are floats in the guess's shape, or else a cause that says what went wrong."""
    try:
        answer = solver.solve(problem, guess)
    except Exception as error:
        return f"{FAILED}: it raised {logged(error)}"
    if answer is None:
        return FAILED
    try:
        return _checked(answer, guess.shape)
    except Exception as error:  # converting a stranger's object can raise anything
        return f"{FAILED}: it returned an unusable {type(answer).__name__}: {error}"


def _checked(answer: Any, shape: tuple[int, ...]) -> Solution:
    inputs, states = _floats(answer.inputs), _floats(answer.states)
    if inputs.ndim != 2 or inputs.shape[1] != shape[1] or len(inputs) < shape[0]:
        raise ValueError(f"its inputs have the shape {inputs.shape}, not {shape}")
    cost, violation = float(answer.cost), float(answer.violation)
    if not math.isfinite(sum(inputs[0].tolist(), cost)):
        raise ValueError("its cost or its first inputs are not finite")
    if states.ndim != 2 or states.shape[1] < 3:  # they are only for display
        states = np.empty((0, 4))
    return Solution(inputs, states, answer.relaxations, cost, violation, answer.iterations)


def _floats(values: Any) -> Floats:
    array = np.asarray(values)
    if array.dtype.kind == "c":
        raise ValueError("it holds complex numbers")
    return np.ascontiguousarray(array, float)
