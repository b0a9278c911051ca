"""What each motion costs among the movers, in seconds of delay."""

import math

import numpy as np

from polytope_dcbf_planner.common.arrays import SPEED, YAW, Floats, X, Y
from polytope_dcbf_planner.control.traffic.boxes import AT_X, AT_Y, EXTENT, GO_X, GO_Y, QUICK, STRAYS, gap_to
from polytope_dcbf_planner.control.traffic.rollouts import (
    COST,
    LEFT_TO_GO,
    OFFSET,
    STEERED,
    STEPS,
    Driver,
    Start,
    roll_out,
    time_to_go,
)
from polytope_dcbf_planner.geometry.distance import Frame
from polytope_dcbf_planner.geometry.motion import norm
from polytope_dcbf_planner.jit.kernels import inline_kernel, kernel, leaf_kernel

# Prices, for each second spent so: hit; unable to stop; close by; where a mover could turn; off the way; hurrying.
_HIT, _CANNOT_STOP, _CLOSE, _EXPOSED, _OFF_THE_WAY, _HURRY = 150.0, 25.0, 4.0, 1.0, 0.03, 0.3
_WAITING_IN_THE_WAY = 3.0  # s
_FORESIGHT, _EXPOSURE_FORESIGHT = 0.3, 0.5  # horizons over which a prediction loses its weight
_TURNING = 1.5  # s; a mover that turns longer before is seen in good time
_VEER = 0.1  # of its speed, by which a mover is given more room as time goes on
_STOP_SLACK = 0.2  # body widths by which the safety check is stricter than the estimate here
_LINGERING = 0.7  # horizons for which a car that ends at rest is taken to stay


@kernel
def price_motions(
    driver: Driver, profile: Floats, start: Start, boxes: Floats, motions: Floats, traces: Floats
) -> float:
    """Fill in each motion's trace and add to its cost. Return the part of the first's that is due to the movers."""
    weights, danger = np.empty((STEPS + 1, 2)), 0.0
    for k in range(STEPS + 1):
        weights[k, 0] = driver.step * math.exp(-k / (_FORESIGHT * STEPS))
        weights[k, 1] = driver.step * math.exp(-k / (_EXPOSURE_FORESIGHT * STEPS))
    for row in range(len(motions) - 1, -1, -1):
        trace = traces[row]
        roll_out(driver, profile, start, motions[row], trace)
        last = _arrival(driver, trace, max(start.slack, driver.width / 4))
        danger = _danger(driver, boxes, trace[: last + 1], weights)
        motions[row, COST] += danger + _delay(driver, trace[: last + 1], start.slack)
    return danger


@leaf_kernel
def _arrival(driver: Driver, trace: Floats, near: float) -> int:
    for k in range(1, STEPS):
        if norm(trace[k, LEFT_TO_GO], trace[k, OFFSET]) < near and abs(trace[k, SPEED]) < driver.cruise / 4:
            return k
    return STEPS


@leaf_kernel
def _delay(driver: Driver, trace: Floats, slack: float) -> float:
    """Going faster than the cruising speed has a price, and is considered only while a mover bears on the way."""
    delay = (len(trace) - 1) * driver.step + time_to_go(driver, trace[-1], slack) - trace[0, LEFT_TO_GO] / driver.cruise
    for k in range(1, len(trace)):
        hurry = max(abs(trace[k, SPEED]) / driver.cruise - 1, 0.0)
        delay += driver.step * (_OFF_THE_WAY * min(abs(trace[k, OFFSET]) / driver.width, 3.0) + _HURRY * hurry)
    return delay


@leaf_kernel
def _danger(driver: Driver, boxes: Floats, trace: Floats, weights: Floats) -> float:
    """Price being hit, passing close, being unable to stop, being where a mover could turn, and waiting in its way."""
    left, bottom, right, top = driver.body.boxes[1]
    long, wide, cost = (right - left) / 2, (top - bottom) / 2, 0.0
    for k in range(1, len(trace)):
        time, speed, cos, sin = k * driver.step, trace[k, SPEED], math.cos(trace[k, YAW]), math.sin(trace[k, YAW])
        x = trace[k, X] + (cos * (left + right) - sin * (bottom + top)) / 2
        y = trace[k, Y] + (sin * (left + right) + cos * (bottom + top)) / 2
        body, stopping = (x, y, cos, sin), driver.reaction + abs(speed) / driver.acceleration
        lingers = k == STEPS and abs(speed) < driver.cruise / 4
        for i in range(len(boxes)):
            quick, stray = boxes[i, QUICK], boxes[i, STRAYS]
            dx, dy = boxes[i, AT_X] + time * boxes[i, GO_X] - x, boxes[i, AT_Y] + time * boxes[i, GO_Y] - y
            comfort = driver.margin + driver.width / 2 + 0.8 * stray + (stray / 2 + _VEER * quick) * min(time, 2.5)
            near = long + wide + boxes[i, EXTENT] + comfort
            sudden, squared = (abs(speed) / 2 + quick + stray) * stopping, dx * dx + dy * dy
            if k % 2 == 0 and squared < (near + 2 * _TURNING * quick) ** 2:
                cost += 2 * weights[k, 1] * _EXPOSED * _exposure(driver, boxes, i, time, body, (long, wide), (dx, dy))
            if squared < (near + sudden) ** 2:
                vx, vy = boxes[i, GO_X] - speed * cos, boxes[i, GO_Y] - speed * sin
                shift = min(max(-(dx * vx + dy * vy) / (vx * vx + vy * vy + 1e-12), -driver.step / 2), driver.step / 2)
                nearest = x + shift * speed * cos, y + shift * speed * sin, cos, sin
                gap = gap_to(boxes, i, time + shift, nearest, long, wide)
                price = _CLOSE * max(1 - max(gap, 0.0) / comfort, 0.0) ** 2
                price += _HIT * _inside(driver, gap, driver.margin + stray / 2 * min(time, 1.0))
                if speed:
                    price += _CANNOT_STOP * _stop_fails(
                        driver, boxes, i, time, body, (long, wide), speed, trace[k, STEERED]
                    )
                cost += weights[k, 0] * price
            for later in range(1, 9 if lingers else 0):
                gap = gap_to(boxes, i, time * (1 + _LINGERING * later / 8), body, long, wide)
                cost += _WAITING_IN_THE_WAY / 8 * _inside(driver, gap, driver.margin)
    return cost


@inline_kernel
def _exposure(
    driver: Driver, boxes: Floats, i: int, time: float, body: Frame, sides: tuple[float, float], to: tuple[float, float]
) -> float:
    """Say how well a mover could reach the body, had it turned a moment before."""
    total = 0.0
    for share in (0.5, 1.0):
        since = min(share * _TURNING, time)
        reach = boxes[i, QUICK] * since + driver.width
        x, y = to[0] - since * boxes[i, GO_X], to[1] - since * boxes[i, GO_Y]
        if x * x + y * y < (reach + sides[0] + sides[1] + boxes[i, EXTENT]) ** 2:
            total += max(1 - max(gap_to(boxes, i, time - since, body, sides[0], sides[1]), 0.0) / reach, 0.0) ** 2
    return total


@inline_kernel
def _stop_fails(
    driver: Driver,
    boxes: Floats,
    i: int,
    time: float,
    body: Frame,
    sides: tuple[float, float],
    speed: float,
    curvature: float,
) -> float:
    """Estimate by how much the safety check would miss its gap, for a stop begun here."""
    (x, y, cos, sin), worst = body, 0.0
    for share in (0.35, 0.7, 1.0):
        since = share * (driver.reaction + abs(speed) / driver.acceleration)
        run = speed * since - math.copysign(driver.acceleration, speed) * max(since - driver.reaction, 0.0) ** 2 / 2
        aside = curvature * run * run / 2
        braked = x + run * cos - aside * sin, y + run * sin + aside * cos, cos, sin
        needed = driver.margin + boxes[i, STRAYS] * since + _STOP_SLACK * driver.width
        worst = max(worst, _inside(driver, gap_to(boxes, i, time + since, braked, sides[0], sides[1]), needed))
    return worst


@inline_kernel
def _inside(driver: Driver, gap: float, needed: float) -> float:
    """Return 0 for a gap that suffices, and more the further it falls short, so that the least bad stands out."""
    return 0.0 if gap >= needed else 0.25 + min((needed - gap) / driver.width, 2.0)
