"""A CasADi function as a list of instructions that a kernel can play, with no call to CasADi and nothing to compile."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from polytope_dcbf_planner.common.arrays import Floats
from polytope_dcbf_planner.jit.kernels import direct, inline_kernel, kernel, leaf_kernel

# Cached kernels hold these codes, so they are not CasADi's own, which may change with its version.
_ADD, _SUB, _MUL, _DIV, _NEG, _TWICE, _SQ, _INV, _FABS, _SQRT, _EXP, _LOG = range(12)
_SIN, _COS, _TAN, _ATAN, _TANH, _LT, _LE, _EQ, _NOT, _AND, _IF_ELSE_ZERO, OUTPUT = range(12, 24)
# CasADi's names for the operations, in the order of their codes.
OPERATIONS = "ADD SUB MUL DIV NEG TWICE SQ INV FABS SQRT EXP LOG SIN COS TAN ATAN TANH LT LE EQ NOT AND IF_ELSE_ZERO"


class Tape(NamedTuple):
    """A function of (state, inputs, duration). Playing never changes it, so threads can share one."""

    instructions: NDArray[np.uint32]  # (n, 4): the operation, where it writes, and the two registers that it reads
    registers: Floats  # as they begin: room for the arguments and the working, and then the constants
    arguments: int  # how many numbers it takes
    results: int  # how many it gives


def evaluate(tape: Tape, state: Floats, inputs: Floats, duration: float) -> Floats:
    return _evaluate(tape, np.ascontiguousarray(state, float), np.ascontiguousarray(inputs, float), duration)


@leaf_kernel
def play(tape: Tape, registers: Floats, state: Floats, inputs: Floats, duration: float, result: Floats) -> None:
    """Fill in `result`. `registers` is a copy of the tape's, and can be used again."""
    if len(state) + len(inputs) + 1 != tape.arguments or len(result) != tape.results:
        raise ValueError("the state, the inputs or the result is not of the model's size")
    for i in range(len(state)):
        registers[i] = state[i]
    for i in range(len(inputs)):
        registers[len(state) + i] = inputs[i]
    registers[tape.arguments - 1] = duration
    for i in range(len(result)):
        result[i] = 0.0  # no instruction writes a structural zero
    instructions = tape.instructions
    for k in range(len(instructions)):
        code, target = instructions[k, 0], instructions[k, 1]
        a, b = registers[instructions[k, 2]], registers[instructions[k, 3]]
        if code == OUTPUT:
            result[target] = a
        else:
            registers[target] = _operate(code, a, b)


@direct
@kernel
def _evaluate(tape: Tape, state: Floats, inputs: Floats, duration: float) -> Floats:
    result = np.empty(tape.results)
    play(tape, tape.registers.copy(), state, inputs, duration, result)
    return result


@inline_kernel
def _operate(code: int, a: float, b: float) -> float:
    if code == _ADD:
        return a + b
    if code == _SUB:
        return a - b
    if code == _MUL:
        return a * b
    if code == _DIV:
        return a / b
    if code == _NEG:
        return -a
    if code == _TWICE:
        return 2 * a
    if code == _SQ:
        return a * a
    if code == _INV:
        return 1 / a
    if code == _FABS:
        return abs(a)
    if code == _SQRT:
        return math.sqrt(a)
    if code == _EXP:
        return math.exp(a)
    if code == _LOG:
        return math.log(a)
    if code == _SIN:
        return math.sin(a)
    if code == _COS:
        return math.cos(a)
    if code == _TAN:
        return math.tan(a)
    if code == _ATAN:
        return math.atan(a)
    if code == _TANH:
        return math.tanh(a)
    if code == _LT:
        return 1.0 if a < b else 0.0
    if code == _LE:
        return 1.0 if a <= b else 0.0
    if code == _EQ:
        return 1.0 if a == b else 0.0
    if code == _NOT:
        return 1.0 if a == 0 else 0.0
    if code == _AND:
        return 0.0 if a == 0 or b == 0 else 1.0
    return 0.0 if a == 0 else b
