"""Whether the car brakes and turns as its model says, and if not, which figure is wrong."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from polytope_dcbf_planner.common.arrays import Floats
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.perception.override import Period
from polytope_dcbf_planner.vehicle.robot import Robot

_WEAK, _MENDED = 0.7, 0.85  # shares of the modelled change: below the first it is doubted, until above the second
_HARD = 0.3  # the share of max_acceleration from which a change of speed is evidence
_EVIDENCE = 0.25  # the share of max_speed by which the model must have changed speed
_TURN_EVIDENCE = 0.4  # rad
_PERIODS_KEPT = 60
_RETEST, _STALE = 6.0, 3.0  # s of driving: between two tests of doubted brakes, and over which the old evidence fades
_MEMORY = 3  # times the evidence that is enough, over which older evidence fades
_REVISION = 0.1  # the share by which a doubt's figure must change for it to be stated anew
_WEAKEST, _WEAKEST_LAGGING = 0.1, 0.01  # the least shares of the model's rate that are driven by, and blamed on a lag
_PEAK = 0.9  # the quantile of the changes of speed that counts as the car's hardest, past the noise
_LONGEST_DELAY = 8  # periods beyond command_delay, short of which a delay is tried as the cause
_JUMP_TURN, _JUMP_SHARE = 0.3, 3  # rad, and modelled turns; a larger miss is a jump in localization
_NOISY_TURN = 20  # times yaw_noise, by which the evidence of turning must be greater


class Doubt(NamedTuple):
    """Why the model is not to be trusted; with no cause, it is."""

    cause: str = ""
    braking: float = 1.0  # the share of the modelled braking that the car shows


class Evidence(NamedTuple):
    """All that the watch has concluded. Each pair is a fading sum of what the model did, and of what the car did."""

    gaining: tuple[float, float] = 0.0, 0.0  # m/s
    braking: tuple[float, float] = 0.0, 0.0
    turning: tuple[float, float] = 0.0, 0.0  # rad
    has_braked: bool = False  # enough to go by
    speed_doubt: Doubt = Doubt()
    turn_cause: str = ""
    age: float = 0.0  # s of driving since the last evidence of how it brakes, or since the doubt arose

    @property
    def doubt(self) -> Doubt:
        return self.speed_doubt if self.speed_doubt.cause else Doubt(self.turn_cause)

    @property
    def wants_brake_test(self) -> bool:
        """A doubted car drives too gently ever to show that its brakes are sound, unless it is made to."""
        return bool(self.speed_doubt.cause) and self.age > _RETEST


class ModelWatch:
    """Compares each period's change of speed and of heading with the model's."""

    def __init__(self, robot: Robot, parameters: Parameters) -> None:
        self._robot, self._parameters, self._enough = robot, parameters, _EVIDENCE * robot.max_speed
        self._changes: deque[tuple[float, float, float]] = deque(maxlen=_PERIODS_KEPT)  # seconds, modelled, measured

    def updated(self, evidence: Evidence, period: Period) -> Evidence:
        before = abs(period.speed_before)
        if not (before and period.speed):  # a car that is held, or in its dead band, says nothing of its motor
            return evidence
        evidence = self._judge_speed(
            evidence, period.seconds, abs(period.modelled_speed) - before, abs(period.speed) - before
        )
        return self._judge_turn(evidence, period.modelled_turn, period.turn)

    def _judge_speed(self, evidence: Evidence, seconds: float, modelled: float, measured: float) -> Evidence:
        self._changes.append((seconds, modelled, measured))
        doubt, age = evidence.speed_doubt, evidence.age + seconds
        if abs(modelled) < _HARD * self._robot.max_acceleration * seconds:
            return evidence._replace(age=age)
        fading = math.exp(-abs(modelled) / (_MEMORY * self._enough))
        if modelled < 0:
            fading *= math.exp(-age / _STALE) if doubt.cause else 1.0  # so that a doubt yields to newer evidence
            braking = fading * evidence.braking[0] - modelled, fading * evidence.braking[1] - measured
            evidence = evidence._replace(
                braking=braking, has_braked=evidence.has_braked or braking[0] >= self._enough, age=0.0
            )
        else:
            gaining = fading * evidence.gaining[0] + modelled, fading * evidence.gaining[1] + measured
            evidence = evidence._replace(gaining=gaining, age=age)
        # Gaining speed shows a lag before the first stop does; but once there is braking to go by, only that counts.
        asked, got = evidence.braking if evidence.has_braked else evidence.gaining
        if not evidence.has_braked and (asked < self._enough or self._parameters.speed_lead):
            return evidence
        share = got / asked
        if share >= (_MENDED if doubt.cause else _WEAK):
            return evidence._replace(speed_doubt=Doubt())
        if abs(share - doubt.braking) > _REVISION * share:
            cause = f"it {'brakes' if evidence.has_braked else 'gains speed'} at {share:.0%} of the model's rate"
            return evidence._replace(speed_doubt=Doubt(f"{cause}; {self._blame(share)}", max(share, _WEAKEST)), age=0.0)
        return evidence

    def _blame(self, share: float) -> str:
        """A lag weakens every change, weak brakes only the hard ones, and a delay shifts them."""
        given = self._parameters
        seconds, modelled, measured = np.array(self._changes).T
        most = np.quantile(np.abs(measured) / seconds, _PEAK)
        response = max(share, _WEAKEST_LAGGING) * (
            1 - math.exp(-given.control_period / given.speed_lag) if given.speed_lag else 1.0
        )
        guesses: dict[str, Floats] = {
            f"speed_lag is nearer {-given.control_period / math.log(1 - response):.2g} s": share * modelled,
            f"robot.max_acceleration is nearer {most:.2g} m/s^2": modelled.clip(-most * seconds, most * seconds),
        }
        for late in range(1, min(len(modelled) // 2, _LONGEST_DELAY)):
            delay = given.command_delay + late * given.control_period
            guesses[f"command_delay is nearer {delay:.2g} s"] = np.append(np.zeros(late), modelled[:-late])
        return min(guesses, key=lambda guess: np.square(guesses[guess] - measured).sum())

    def _judge_turn(self, evidence: Evidence, modelled: float, measured: float) -> Evidence:
        if abs(measured - modelled) > _JUMP_TURN + _JUMP_SHARE * abs(modelled):
            return evidence
        fading, cause = math.exp(-abs(modelled) / (_MEMORY * _TURN_EVIDENCE)), evidence.turn_cause
        asked = fading * evidence.turning[0] + abs(modelled)
        got = fading * evidence.turning[1] + (measured if modelled > 0 else -measured if modelled else 0.0)
        if asked >= _TURN_EVIDENCE + _NOISY_TURN * self._parameters.yaw_noise:
            limit = _MENDED if cause else _WEAK
            mend = "the steering's sign is wrong" if got < 0 else "check robot.wheelbase and steering_gain"
            as_modelled = limit <= got / asked <= 1 / limit
            cause = "" if as_modelled else f"it turns at {got / asked:.0%} of the model's rate; {mend}"
        return evidence._replace(turning=(asked, got), turn_cause=cause)
