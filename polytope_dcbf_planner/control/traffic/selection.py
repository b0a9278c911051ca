"""Finding the cheapest of many motions that misses all that stands."""

import math
from typing import NamedTuple

from polytope_dcbf_planner.common.arrays import Floats
from polytope_dcbf_planner.control.traffic.motions import keeps_to_segment
from polytope_dcbf_planner.control.traffic.pricing import Danger, danger_of, delay_of, last_step
from polytope_dcbf_planner.control.traffic.rollouts import COST, STEPS, Driver, Start, clear_steps, roll_out
from polytope_dcbf_planner.geometry.shapes import Shapes
from polytope_dcbf_planner.jit.kernels import direct, leaf_kernel

_RUNNERS_UP = 1.0  # s; a motion within this of the best is priced in full, since it may serve as an escape


class Traffic(NamedTuple):
    """What every motion of one tick is judged against."""

    profile: Floats  # of the car's segment
    start: Start
    boxes: Floats  # the movers
    obstacles: tuple[Shapes, Shapes]  # all that stands nearby
    keep: float  # m from those
    on_segment: bool  # the car is; so a motion along that is known to be clear


class Best(NamedTuple):
    """The best motion so far. One that gets further before it meets what stands beats any cheaper one."""

    row: int = -1
    clear_steps: int = -1
    cost: float = math.inf
    peril: float = math.inf  # the part of that which is for being hit, or the risk of it
    waiting_peril: float = math.inf  # the least such part among the motions that only wait on the segment


@direct
@leaf_kernel
def danger_along(driver: Driver, profile: Floats, start: Start, boxes: Floats, motion: Floats, trace: Floats) -> Danger:
    roll_out(driver, profile, start, motion, trace)
    return danger_of(driver, boxes, trace[: last_step(driver, trace, start.slack) + 1], math.inf)


@direct
@leaf_kernel
def improved(
    driver: Driver, traffic: Traffic, motions: Floats, traces: Floats, first: int, end: int, best: Best
) -> Best:
    """Roll out and price the rows from `first` to `end`, and return the best of them and `best`."""
    for row in range(first, end):
        motion, slack = motions[row], traffic.start.slack
        roll_out(driver, traffic.profile, traffic.start, motion, traces[row])
        trace = traces[row, : last_step(driver, traces[row], slack) + 1]
        motion[COST] += delay_of(driver, trace, slack)
        waits = keeps_to_segment(motion, driver.cruise)
        worth_pricing = best.cost + _RUNNERS_UP if best.clear_steps == STEPS and not waits else math.inf
        danger = danger_of(driver, traffic.boxes, trace, worth_pricing - motion[COST])
        motion[COST] += danger.contact + danger.risk + danger.discourtesy
        peril = danger.contact + danger.risk
        if waits and peril < best.waiting_peril:
            best = Best(best.row, best.clear_steps, best.cost, best.peril, peril)
        if best.clear_steps == STEPS and motion[COST] >= best.cost:
            continue
        known_clear = traffic.on_segment and waits
        steps = STEPS if known_clear else clear_steps(driver, traces[row], traffic.obstacles, traffic.keep)
        if steps > best.clear_steps or (steps == best.clear_steps and motion[COST] < best.cost):
            best = Best(row, steps, motion[COST], peril, best.waiting_peril)
    return best
