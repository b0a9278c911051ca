"""Compile the planners for this machine now, so that no first start has to.

Run it after each install or upgrade, as the user who will run the nodes. DCBF_CACHE_DIR chooses the folder.
"""

import argparse

from polytope_dcbf_planner.cli.terminal import note, progress_bar, say
from polytope_dcbf_planner.common.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It takes none."""


def execute(arguments: argparse.Namespace) -> int:
    from polytope_dcbf_planner.jit.kernels import cache_root
    from polytope_dcbf_planner.sim import precompile

    if cache_root() is None:
        raise InputError("no cache folder can be written; set DCBF_CACHE_DIR to one that can")
    had_work = compile_once()
    if left := " ".join(precompile.undone()):
        note(f"error: compiling failed; `python -m {precompile.__name__} {left}` shows why")
        return 1
    say(f"{'compiled' if had_work else 'already compiled'}, in {cache_root()}")
    return 0


def compile_once(*, senses: bool = True) -> bool:
    from polytope_dcbf_planner.sim.precompile import precompile

    with progress_bar("compiling") as show:
        return precompile(lambda share, remark: show(share, remark) if share else note(remark), senses=senses)
