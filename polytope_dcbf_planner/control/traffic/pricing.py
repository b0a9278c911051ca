"""What a rolled-out motion costs, in seconds of delay."""

import math
from typing import NamedTuple

from polytope_dcbf_planner.common.arrays import SPEED, YAW, Floats, X, Y
from polytope_dcbf_planner.control.traffic.boxes import AT_X, AT_Y, EXTENT, GO_X, GO_Y, QUICK, STANDING, STRAYS, gap_to
from polytope_dcbf_planner.control.traffic.courtesy import courteous_speed
from polytope_dcbf_planner.control.traffic.rollouts import (
    LEFT_TO_GO,
    OFFSET,
    RUN,
    STEERED,
    STEPS,
    Driver,
    near_enough,
    time_to_go,
)
from polytope_dcbf_planner.geometry.distance import Frame
from polytope_dcbf_planner.geometry.motion import norm
from polytope_dcbf_planner.jit.kernels import inline_kernel, leaf_kernel

# Prices for each second spent so. They fade with the time ahead, as a prediction does.
_HIT = 75.0
_CANNOT_STOP = 5.0  # the safety check would refuse to go on
_DISCOURTEOUS = 12.0  # for each cruising speed above the courteous one, close by a mover
_CLOSE = 0.5
_EXPOSED = 0.75  # where a mover could reach the car by turning
_FADING = math.exp(-1 / (0.3 * STEPS))  # for each step: by 1 / e over three tenths of the horizon
_SLOW_FADING = math.exp(-1 / (0.5 * STEPS))  # the same for exposure and courtesy, which need no exact prediction

# Prices for each second that do not fade.
_ASIDE, _FAR_ASIDE = 0.04, 8.0  # for each body width off the segment, up to so many
_WRONG_SIDE = 0.3  # on the side that is not to be kept to
_HURRY = 0.2  # for each cruising speed above it

_WAITING_IN_THE_WAY = 1.5  # s, for a motion that ends at rest where a mover will come
_LINGERING, _LINGERING_LOOKS = 0.7, 8  # horizons for which it is taken to stay there, and looks at that time
_AT_REST = 0.25  # of the cruising speed

_NEARNESS_POWER = 6  # steep, so that the outer part of a mover's space holds the car in a crowd no longer than need be
_WORST_EXCESS = 1.5  # passing speeds; up to this an excess is priced by its square, so that a slight one is cheap
_TURNING = 1.5  # s; a mover that turns longer before is seen in good time
_STRAY_ROOM = 0.8  # s of straying for which a mover is given room at once
_VEER, _VEERING_TIME = 0.1, 2.5  # of its speed, by which it is given more room as time goes on, for so many s
_STRAYING_TIME = 1.0  # s for which half its stray counts towards a hit
_STOP_SLACK = 0.2  # body widths by which the safety check is stricter than the estimate here
_STOP_LOOKS = 0.35, 0.7, 1.0  # shares of a stop's time
_TOUCH, _DEEPEST = 0.25, 2.0  # a gap that falls short counts this much, and more for each body width, up to so many


class Danger(NamedTuple):
    """The parts of a motion's price that are due to the movers."""

    contact: float  # being hit
    risk: float  # passing close, being unable to stop, or being where a mover could turn
    discourtesy: float


@leaf_kernel
def last_step(driver: Driver, trace: Floats, slack: float) -> int:
    """Return the step at which a trace arrives at its segment's end, or else its last."""
    near = near_enough(driver, slack)
    for k in range(1, STEPS):
        if norm(trace[k, LEFT_TO_GO], trace[k, OFFSET]) < near and abs(trace[k, SPEED]) < _AT_REST * driver.cruise:
            return k
    return STEPS


@leaf_kernel
def delay_of(driver: Driver, trace: Floats, slack: float) -> float:
    """Price the time that a trace loses. A short cut across a bend gains nothing: the path is there to be followed."""
    delay, driven = (len(trace) - 1) * driver.step, 0.0
    for k in range(1, len(trace)):
        driven += abs(trace[k - 1, RUN])
        aside, hurry = trace[k, OFFSET] / driver.width, max(abs(trace[k, SPEED]) / driver.cruise - 1, 0.0)
        wrong_side = min(max(-driver.side * aside, 0.0), 1.0)
        delay += driver.step * (_ASIDE * min(abs(aside), _FAR_ASIDE) + _WRONG_SIDE * wrong_side + _HURRY * hurry)
    gained = trace[0, LEFT_TO_GO] / driver.cruise - time_to_go(driver, trace[-1], slack)
    return delay - min(gained, driven / driver.cruise)


@leaf_kernel
def danger_of(driver: Driver, boxes: Floats, trace: Floats, limit: float) -> Danger:
    """Price a trace among the movers. Once the price has passed `limit`, the rest is left out."""
    left, bottom, right, top = driver.body.boxes[1]
    sides, weight, slow_weight = ((right - left) / 2, (top - bottom) / 2), driver.step, driver.step
    contact = risk = discourtesy = 0.0
    for k in range(1, len(trace)):
        time, speed, cos, sin = k * driver.step, trace[k, SPEED], math.cos(trace[k, YAW]), math.sin(trace[k, YAW])
        x = trace[k, X] + (cos * (left + right) - sin * (bottom + top)) / 2
        y = trace[k, Y] + (sin * (left + right) + cos * (bottom + top)) / 2
        body, stopping = (x, y, cos, sin), driver.reaction + abs(speed) / driver.acceleration
        weight, slow_weight, least_gap = weight * _FADING, slow_weight * _SLOW_FADING, math.inf
        for i in range(len(boxes)):
            quick, stray = boxes[i, QUICK], boxes[i, STRAYS]
            dx, dy = boxes[i, AT_X] + time * boxes[i, GO_X] - x, boxes[i, AT_Y] + time * boxes[i, GO_Y] - y
            squared, touching = dx * dx + dy * dy, sides[0] + sides[1] + boxes[i, EXTENT]
            comfort = driver.margin + driver.width / 2 + _STRAY_ROOM * stray
            comfort += (stray / 2 + _VEER * quick) * min(time, _VEERING_TIME)
            if k % 2 == 0 and quick >= STANDING and squared < (touching + comfort + 2 * _TURNING * quick) ** 2:
                risk += 2 * slow_weight * _EXPOSED * _exposure(driver, boxes, i, time, body, sides, (dx, dy))
            sudden = (abs(speed) / 2 + quick + stray) * stopping
            if squared >= (touching + max(comfort + sudden, driver.courtesy.space)) ** 2:
                continue
            gap = _least_gap_about(driver, boxes, i, time, body, sides, speed, (dx, dy))
            least_gap = min(least_gap, gap)
            if quick < STANDING:  # the reference path is bent round it, and each motion is checked against it
                continue
            contact += weight * _HIT * _shortfall(driver, gap, driver.margin + stray / 2 * min(time, _STRAYING_TIME))
            risk += weight * _CLOSE * max(1 - max(gap, 0.0) / comfort, 0.0) ** 2
            if speed and gap < comfort + sudden:
                risk += (
                    weight * _CANNOT_STOP * _stop_fails(driver, boxes, i, time, body, sides, speed, trace[k, STEERED])
                )
        if least_gap < driver.courtesy.space:
            discourtesy += slow_weight * _DISCOURTEOUS * _haste(driver, speed, least_gap)
        if k == STEPS and abs(speed) < _AT_REST * driver.cruise:
            risk += _WAITING_IN_THE_WAY * _in_the_way(driver, boxes, time, body, sides)
        if contact + risk + discourtesy > limit:
            break
    return Danger(contact, risk, discourtesy)


@inline_kernel
def _haste(driver: Driver, speed: float, gap: float) -> float:
    """Say by how much a speed is too high for a gap that lies within a mover's space."""
    courtesy = driver.courtesy
    excess = max(abs(speed) - courteous_speed(courtesy, gap), 0.0)
    nearness = min((courtesy.space - gap) / (courtesy.space - courtesy.close), 1.0)
    return nearness**_NEARNESS_POWER * excess * min(excess / courtesy.passing_speed, _WORST_EXCESS) / driver.cruise


@inline_kernel
def _least_gap_about(
    driver: Driver,
    boxes: Floats,
    i: int,
    time: float,
    body: Frame,
    sides: tuple[float, float],
    speed: float,
    to: tuple[float, float],
) -> float:
    """Return the gap at the nearest approach within half a step, so that a fast mover cannot slip between two."""
    x, y, cos, sin = body
    vx, vy = boxes[i, GO_X] - speed * cos, boxes[i, GO_Y] - speed * sin
    shift = min(max(-(to[0] * vx + to[1] * vy) / (vx * vx + vy * vy + 1e-12), -driver.step / 2), driver.step / 2)
    return gap_to(boxes, i, time + shift, (x + shift * speed * cos, y + shift * speed * sin, cos, sin), *sides)


@inline_kernel
def _in_the_way(driver: Driver, boxes: Floats, time: float, body: Frame, sides: tuple[float, float]) -> float:
    total = 0.0
    for i in range(len(boxes)):
        for look in range(1, _LINGERING_LOOKS + 1 if boxes[i, QUICK] >= STANDING else 0):
            gap = gap_to(boxes, i, time * (1 + _LINGERING * look / _LINGERING_LOOKS), body, *sides)
            total += _shortfall(driver, gap, driver.margin)
    return total / _LINGERING_LOOKS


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
            total += max(1 - max(gap_to(boxes, i, time - since, body, *sides), 0.0) / reach, 0.0) ** 2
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
    for share in _STOP_LOOKS:
        since = share * (driver.reaction + abs(speed) / driver.acceleration)
        run = speed * since - math.copysign(driver.acceleration, speed) * max(since - driver.reaction, 0.0) ** 2 / 2
        aside = curvature * run * run / 2
        braked = x + run * cos - aside * sin, y + run * sin + aside * cos, cos, sin
        needed = driver.margin + boxes[i, STRAYS] * since + _STOP_SLACK * driver.width
        worst = max(worst, _shortfall(driver, gap_to(boxes, i, time + since, braked, *sides), needed))
    return worst


@inline_kernel
def _shortfall(driver: Driver, gap: float, needed: float) -> float:
    """Return 0 for a gap that suffices, and more the further it falls short, so that the least bad stands out."""
    return 0.0 if gap >= needed else _TOUCH + min((needed - gap) / driver.width, _DEEPEST)
