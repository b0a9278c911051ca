"""What a motor or a servo does under a recording's commands, in continuous time."""

import math

import numpy as np

from polytope_dcbf_planner.common.arrays import Floats
from polytope_dcbf_planner.jit.kernels import kernel

_STEP = 0.004  # s; well under any lag that a fit can tell apart


@kernel
def respond(
    times: Floats, targets: Floats, samples: Floats, start: float, lag: float, ramp: float, rates: tuple[float, float]
) -> Floats:
    """Return the value at each sample, for targets that take effect at `times`.

    It follows with a first-order `lag` or, given a `ramp`, evenly over that time. `rates` bound its rise and its fall.
    """
    values, now, value, target, slope, taken = np.empty(len(samples)), samples[0], start, start, 0.0, 0
    for i, sample in enumerate(samples):
        while now < sample:
            while taken < len(times) and times[taken] <= now:
                target, taken = targets[taken], taken + 1
                slope = abs(target - value) / ramp if ramp else math.inf
            then = min(now + _STEP, sample, times[taken] if taken < len(times) else math.inf)
            change = (target - value) * (1 - math.exp((now - then) / lag) if lag > 0 else 1.0)
            most = min(slope, rates[1] if change * value < 0 else rates[0]) * (then - now)
            now, value = then, value + min(max(change, -most), most)
        values[i] = value
    return values
