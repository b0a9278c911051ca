"""Whether the car brakes and turns as its model says, and if not, which figure is wrong."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from polytope_dcbf_planner.arrays import Floats
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.vehicle.robot import Robot

_WEAK, _MENDED = 0.7, 0.85  # shares of the modelled change: below the first it is doubted, until above the second
_HARD = 0.3  # the share of max_acceleration from which a change of speed is evidence
_EVIDENCE = 0.25  # the share of max_speed by which the model must have changed speed
_TURN_EVIDENCE = 0.4  # rad
_PERIODS_KEPT = 60


class Doubt(NamedTuple):
    cause: str = ""
    braking: float = 1.0  # the share of the modelled braking that the car shows


class ModelWatch:
    """Compares each period's change of speed and of heading with the model's."""

    def __init__(self, robot: Robot, parameters: Parameters) -> None:
        self._robot, self._parameters = robot, parameters
        self.doubt, self._speed_doubt, self._turn_cause = Doubt(), Doubt(), ""
        self._period = [0.0] * 5  # seconds; the change of speed, modelled and measured; the same of heading
        self._changes: deque[tuple[float, float, float]] = deque(maxlen=_PERIODS_KEPT)  # seconds, modelled, measured
        self._sums = {True: [0.0, 0.0], False: [0.0, 0.0]}  # modelled and measured, by whether it was braking
        self._turns = [0.0, 0.0]

    def observe(self, seconds: float, speeds: tuple[float, float, float], turns: tuple[float, float]) -> None:
        """`speeds` are the last measured, the modelled and the measured; `turns` the modelled and the measured."""
        before, modelled, measured = speeds
        if not (before and measured):  # a car that is held, or in its dead band, says nothing of its motor
            return
        steps = seconds, abs(modelled) - abs(before), abs(measured) - abs(before), *turns
        self._period = [total + step for total, step in zip(self._period, steps, strict=True)]
        if self._period[0] >= 0.99 * self._parameters.control_period:
            (seconds, *changes, modelled, measured), self._period = self._period, [0.0] * 5
            self._judge_speed(seconds, *changes)
            self._judge_turn(modelled, measured)
            self.doubt = self._speed_doubt._replace(cause=self._speed_doubt.cause or self._turn_cause)

    def _judge_speed(self, seconds: float, modelled: float, measured: float) -> None:
        robot, enough = self._robot, _EVIDENCE * self._robot.max_speed
        self._changes.append((seconds, modelled, measured))
        if abs(modelled) < _HARD * robot.max_acceleration * seconds:
            return
        sums, fading = self._sums[modelled < 0], math.exp(-abs(modelled) / (3 * enough))
        sums[:] = fading * sums[0] + abs(modelled), fading * sums[1] + math.copysign(1, modelled) * measured
        # Gaining speed shows a lag before the first stop does; but once there is braking to go by, only that counts.
        braked = self._sums[True][0] >= enough
        asked, got = self._sums[braked]
        if asked < enough or (self._parameters.speed_lead and not braked):
            return
        share = got / asked
        if share >= (_MENDED if self._speed_doubt.cause else _WEAK):
            self._speed_doubt = Doubt()
        elif abs(share - self._speed_doubt.braking) > 0.1 * share:
            verb = "brakes" if braked else "gains speed"
            self._speed_doubt = Doubt(
                f"it {verb} at {share:.0%} of the model's rate; {self._blame(share)}", max(share, 0.1)
            )

    def _blame(self, share: float) -> str:
        """A lag weakens every change, weak brakes only the hard ones, and a delay shifts them."""
        given, (seconds, modelled, measured) = self._parameters, np.array(self._changes).T
        most = np.quantile(np.abs(measured) / seconds, 0.9)
        response = max(share, 0.01) * (
            1 - math.exp(-given.control_period / given.speed_lag) if given.speed_lag else 1.0
        )
        guesses: dict[str, Floats] = {
            f"speed_lag is nearer {-given.control_period / math.log(1 - response):.2g} s": share * modelled,
            f"robot.max_acceleration is nearer {most:.2g} m/s^2": modelled.clip(-most * seconds, most * seconds),
        }
        for late in range(1, min(len(modelled) // 2, 8)):
            delay = given.command_delay + late * given.control_period
            guesses[f"command_delay is nearer {delay:.2g} s"] = np.append(np.zeros(late), modelled[:-late])
        return min(guesses, key=lambda guess: np.square(guesses[guess] - measured).sum())

    def _judge_turn(self, modelled: float, measured: float) -> None:
        if abs(measured - modelled) > 0.3 + 3 * abs(modelled):  # a jump in localization
            return
        fading = math.exp(-abs(modelled) / (3 * _TURN_EVIDENCE))
        asked, got = self._turns = [
            fading * self._turns[0] + abs(modelled),
            fading * self._turns[1] + np.sign(modelled) * measured,
        ]
        if asked >= _TURN_EVIDENCE + 20 * self._parameters.yaw_noise:
            limit = _MENDED if self._turn_cause else _WEAK
            mend = "the steering's sign is wrong" if got < 0 else "check robot.wheelbase and steering_gain"
            fits = limit <= got / asked <= 1 / limit
            self._turn_cause = "" if fits else f"it turns at {got / asked:.0%} of the model's rate; {mend}"
