"""A CasADi function as a list of instructions that a kernel can play, with no call to CasADi and nothing to compile."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import casadi
import numpy as np
from numpy.typing import NDArray

from polytope_dcbf_planner.common.arrays import Floats
from polytope_dcbf_planner.jit.kernels import direct, inline_kernel, kernel, leaf_kernel
from polytope_dcbf_planner.vehicle.models.balls import refusal

# Cached kernels hold these codes, so they are not CasADi's own, which may change with its version.
_ADD, _SUB, _MUL, _DIV, _NEG, _TWICE, _SQ, _INV, _FABS, _SQRT, _EXP, _LOG = range(12)
_SIN, _COS, _TAN, _ATAN, _TANH, _LT, _LE, _EQ, _NOT, _AND, _IF_ELSE_ZERO, _OUTPUT = range(12, 24)
_NAMES = "ADD SUB MUL DIV NEG TWICE SQ INV FABS SQRT EXP LOG SIN COS TAN ATAN TANH LT LE EQ NOT AND IF_ELSE_ZERO"
_CODES = {getattr(casadi, f"OP_{name}"): code for code, name in enumerate(_NAMES.split())}


class Tape(NamedTuple):
    """A function of (state, inputs, duration). Playing never changes it, so threads can share one."""

    instructions: NDArray[np.uint32]  # (n, 4): the operation, where it writes, and the two registers that it reads
    registers: Floats  # as they begin: room for the arguments and the working, and then the constants
    arguments: int  # how many numbers it takes
    results: int  # how many it gives


def record(function: casadi.Function) -> Tape:
    """Return an SX function's tape. Its arguments lie end to end, each row by row, and so do its results."""
    sources, arguments = _places([function.sparsity_in(i) for i in range(function.n_in())])
    targets, results = _places([function.sparsity_out(i) for i in range(function.n_out())])
    registers, instructions = [0.0] * (arguments + function.sz_w()), []
    holders: dict[int, int] = {}  # the register with the present value of each of CasADi's work slots
    for k in range(function.n_instructions()):
        operation = function.instruction_id(k)
        read, written = function.instruction_input(k), function.instruction_output(k)
        if operation == casadi.OP_INPUT:
            holders[written[0]] = sources[read[0]][read[1]]
        elif operation == casadi.OP_CONST:
            holders[written[0]] = len(registers)
            registers.append(function.instruction_constant(k))
        elif operation == casadi.OP_OUTPUT:
            instructions.append((_OUTPUT, targets[written[0]][written[1]], holders[read[0]], 0))
        elif operation in _CODES:
            instructions.append((_CODES[operation], arguments + written[0], holders[read[0]], holders[read[-1]]))
            holders[written[0]] = arguments + written[0]
        else:
            raise refusal(operation)
    return Tape(np.array(instructions, np.uint32).reshape(-1, 4), np.array(registers), arguments, results)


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
        if code == _OUTPUT:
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


def _places(sparsities: Sequence[casadi.Sparsity]) -> tuple[list[list[int]], int]:
    """Return where each matrix's nonzeros lie when all are laid end to end, and the whole length."""
    places, length = [], 0
    for sparsity in sparsities:
        entries = zip(*sparsity.get_triplet(), strict=True)
        places.append([length + row * sparsity.size2() + column for row, column in entries])
        length += sparsity.numel()
    return places, length
