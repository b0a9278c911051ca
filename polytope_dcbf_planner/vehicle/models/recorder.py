"""From a CasADi function to its tape. Playing one needs no CasADi, so that is in a file of its own."""

from collections.abc import Sequence

import casadi
import numpy as np

from polytope_dcbf_planner.vehicle.models.balls import refusal
from polytope_dcbf_planner.vehicle.models.tape import OPERATIONS, OUTPUT, Tape

_CODES = {getattr(casadi, f"OP_{name}"): code for code, name in enumerate(OPERATIONS.split())}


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
            instructions.append((OUTPUT, targets[written[0]][written[1]], holders[read[0]], 0))
        elif operation in _CODES:
            instructions.append((_CODES[operation], arguments + written[0], holders[read[0]], holders[read[-1]]))
            holders[written[0]] = arguments + written[0]
        else:
            raise refusal(operation)
    return Tape(np.array(instructions, np.uint32).reshape(-1, 4), np.array(registers), arguments, results)


def _places(sparsities: Sequence[casadi.Sparsity]) -> tuple[list[list[int]], int]:
    """Return where each matrix's nonzeros lie when all are laid end to end, and the whole length."""
    places, length = [], 0
    for sparsity in sparsities:
        entries = zip(*sparsity.get_triplet(), strict=True)
        places.append([length + row * sparsity.size2() + column for row, column in entries])
        length += sparsity.numel()
    return places, length
