"""Whether the guarantee holds whatever interrupts a drive."""

from collections import Counter
from typing import NamedTuple

from polytope_dcbf_planner.bench.certificate_picture import draw_certificates
from polytope_dcbf_planner.bench.encounters import encounters
from polytope_dcbf_planner.bench.judge import least_clearance
from polytope_dcbf_planner.bench.report import Record, Table, Target
from polytope_dcbf_planner.bench.workbench import Workbench
from polytope_dcbf_planner.sim.random_interruptions import KINDS, interrupted_drive

_PICTURE = "certificates.png"
_DRIVES = 200  # unless --random gives the seeds


class Verdict(NamedTuple):
    """What one interrupted drive touched, and what it suffered."""

    touched_standing: bool
    touched_moving: bool  # a mover, while the car moved
    touched_at_rest: bool
    interruptions: Counter[str]
    in_escapes: Counter[str]


def verdict_on(seed: int) -> Verdict:
    run, interruptions, in_escapes = interrupted_drive(seed)
    moving = [each.moving for each in encounters(run)]
    return Verdict(least_clearance(run) <= 0, any(moving), not all(moving), interruptions, in_escapes)


def study(bench: Workbench) -> None:
    seeds = [task.source for task in bench.tasks if isinstance(task.source, int)] or range(_DRIVES)
    verdicts, report = bench.each("interrupted drives", verdict_on, seeds), bench.report
    kinds: list[Record] = [
        {
            "Interruption": kind,
            "Times": sum(each.interruptions[kind] for each in verdicts),
            "During an escape": sum(each.in_escapes[kind] for each in verdicts),
        }
        for kind in KINDS
    ]
    drives: Record = {
        "Drives": len(verdicts),
        "Interrupted during an escape": sum(any(each.in_escapes.values()) for each in verdicts),
        "Touched by a mover at rest": sum(each.touched_at_rest for each in verdicts),
    }
    report.tables += [Table("Interruptions", kinds), Table("Interrupted drives", [drives])]
    draw_certificates(bench.folder / _PICTURE)
    report.plots.append(_PICTURE)
    report.targets += [
        Target("Interrupted drives that touch what stands", sum(each.touched_standing for each in verdicts), high=0),
        Target("Interrupted drives that drive into a mover", sum(each.touched_moving for each in verdicts), high=0),
    ]
    report.contacts += [
        f"the interrupted drive of seed {seed}"
        for seed, each in zip(seeds, verdicts, strict=True)
        if each.touched_standing or each.touched_moving
    ]
