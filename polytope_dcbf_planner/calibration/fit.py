"""Fitting the figures: first the motor's, to the measured speed; then the steering's, to the measured heading."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.integrate import cumulative_trapezoid
from scipy.optimize import OptimizeResult, least_squares

from polytope_dcbf_planner.calibration.recording import Recording, mean_speeds
from polytope_dcbf_planner.calibration.response import respond
from polytope_dcbf_planner.common.arrays import SPEED, YAW, Floats
from polytope_dcbf_planner.common.errors import InputError
from polytope_dcbf_planner.vehicle.robot import Robot

_WINDOW = 2.0  # s over which the heading is compared, so that slow drift does not count
_GAP = 0.5  # s with no command, after which the base does as it likes
_SURE = 2.0  # standard errors that must fit within a figure's tolerance
_CLEARLY = 4.0  # standard errors by which one fit must beat another, so that chance never makes it so
_TIME_TOLERANCE = 0.02  # s; a delay or a lag that is known this well counts as shown
_SHARE_TOLERANCE = 0.15  # and so does any figure that is known to this share of itself
_GAIN_TOLERANCE, _OFFSET_TOLERANCE = 0.05, 0.005  # a share, and rad: what the planner soon learns by itself
_TINY = 1e-9  # keeps a divisor above zero

_FIRST_DELAY, _MOST_DELAY = 0.05, 1.0  # s: the first guess, and the bound
_FIRST_MOTOR_LAGS = 0.05, 0.4  # s; a quick motor and a slow one, since the fit has a minimum near each
_FIRST_STEERING_LAG, _MOST_LAG = 0.1, 3.0  # s
_LOG_RATE_SPAN = 4.0  # a limit is sought within e to this power of the given one
_FIRST_RATES = 0.3, 1.5  # rad/s; a slow servo and a quick one. From a limit that is never met, a fit cannot move
_LAG, _GAIN, _OFFSET, _RATE, _TYRES = range(5)  # the steering's unknowns
_SERVO = [_LAG, _GAIN, _OFFSET]
# Their bounds: as the parameters allow, from the slowest rack to the fastest servo, and beyond a road car's tyres.
_LEAST = np.array([0.0, -3.0, -0.5, np.log(0.02), -0.1])
_MOST = np.array([_MOST_LAG, 3.0, 0.5, np.log(20.0), 0.1])
_SPEED_NOISE = 0.002  # of max_speed; the least that is assumed, so that a perfect recording proves no more than it can
_YAW_NOISE = 0.001  # rad; likewise
_WORSE = 1.1  # a figure matters if changing it raises the squared error by this factor,
_NOISY_SAMPLES = 10  # and by the noise of this many samples

_BAND_ROUNDS = 3  # of fitting the dead band and the other figures in turn; two are nearly always enough
_BAND_TRIES, _BAND_SPAN = 150, 200  # commands tried as the dead band, and the ratio of the largest to the least
_NO_BAND = 0.02  # of max_speed; a smaller dead band changes nothing
_AS_GOOD, _SPEED_ROUNDING = 1.01, 1e-6  # a factor on the squared error, and a share of max_speed squared

_FINE_STEP = 0.01  # s at which the yaw rate is integrated
_INSIDE = 1e-3  # how far within its bounds a guess begins; on a bound the solver crawls
_MOST_EVALUATIONS = 40  # a fit that is going to converge has by then
_MOST_LASTING = 20.0  # samples over which an error is taken to last
_RIDGE = 1e-6  # makes an unknown that nothing shows very uncertain, and not singular
_DEVIATIONS_PER_MEDIAN = 1.4826  # of a normal distribution: its deviation over its median absolute value
_SECOND_DIFFERENCE_GAIN = np.sqrt(6)  # on white noise: the root of 1 + 4 + 1
_EVEN_SPREAD = np.sqrt(12)  # the width of a uniform distribution over its deviation


class Figure(NamedTuple):
    """One fitted parameter."""

    value: float
    shown: bool  # the recording pins it down


class Fit(NamedTuple):
    """The fitted figures, and how well they explain the recording."""

    figures: dict[str, Figure]  # by the parameter's name
    speeds: Floats  # as fitted, at each odometry
    heading_errors: Floats  # of the fit, within each window
    yaw_rates: Floats
    position_noise: float
    yaw_noise: float
    steering_error: float  # rad of steering that the fit leaves unexplained
    timing_error: float  # s, likewise
    speed_error: float  # the share of the speed, likewise


def fit(recording: Recording, robot: Robot) -> Fit:
    times, (x, y, yaws, speeds) = recording.times, recording.states.T
    motor = _MotorFit(recording, robot)
    if motor.trusted.sum() < _NOISY_SAMPLES:
        raise InputError(f"its commands come over {_GAP:g} s apart; have the joystick repeat them (autorepeat_rate)")
    figures = motor.figures()
    steering = _SteeringFit(recording, robot, figures["command_delay"].value, motor.trusted)
    figures |= steering.figures()
    errors, steps = steering.errors(steering.result.x), np.diff(times)
    yaw_noise = _noise(errors)
    reckoned = np.cumsum(steps * (speeds[1:] + speeds[:-1]) / 2 * np.exp(0.5j * (yaws[1:] + yaws[:-1])))
    strays = (x + 1j * y)[1:] - reckoned
    travel = max(np.sqrt(np.mean(speeds**2)) * _WINDOW / _EVEN_SPREAD, _TINY)
    unexplained = np.sqrt(max(np.mean(errors**2) - yaw_noise**2, 0.0)) * robot.wheelbase / travel
    fitted = motor.speeds(motor.result.x)
    misses = (fitted - speeds)[motor.trusted]
    position_noise = (_noise(strays.real) + _noise(strays.imag)) / 2
    speed_noise = np.sqrt(2) * position_noise / recording.speed_window if recording.speed_window else _noise(misses)
    missed = np.sqrt(max(np.mean(misses**2) - speed_noise**2, 0.0))
    late = missed / np.sqrt(max(np.mean((np.diff(fitted) / steps) ** 2), _TINY))
    late += steering.result.x[_TYRES] * np.abs(speeds).max() / 2
    share = missed / max(np.sqrt(np.mean(speeds**2)), _TINY)
    yaw_rates = steering.yaw_rates(steering.result.x)
    return Fit(figures, fitted, errors, yaw_rates, position_noise, yaw_noise, unexplained, late, share)


class _MotorFit:
    """Its unknowns are the delay, the lag, and the logarithms of the limits on speeding up and on braking."""

    def __init__(self, recording: Recording, robot: Robot) -> None:
        self._robot = robot
        self._times, self._commands = (np.ascontiguousarray(recording.commands[:, i]) for i in (0, 1))
        self._samples, self._measured, self._window = (
            recording.times,
            recording.states[:, SPEED],
            recording.speed_window,
        )
        last = (np.searchsorted(self._times, self._samples) - 1).clip(0)
        silent = np.where(np.abs(self._samples - self._times[last]) > _GAP, self._samples, -np.inf)
        self.trusted = self._samples - np.maximum.accumulate(silent) > 2 * _GAP
        self._band, self._ramp, rate = 0.0, 0.0, np.log(robot.max_acceleration)
        least, most, tries = rate - _LOG_RATE_SPAN, rate + _LOG_RATE_SPAN, []
        for ramp, lag in (*((0.0, lag) for lag in _FIRST_MOTOR_LAGS), (float(np.median(np.diff(self._times))), 0.0)):
            self._ramp, self._band, guess = ramp, 0.0, np.array([_FIRST_DELAY, lag, rate, rate])
            for _ in range(_BAND_ROUNDS):
                result = _solve(self._errors, guess, [0, 0, least, least], [_MOST_DELAY, _MOST_LAG, most, most])
                guess, before = result.x, self._band
                self._band = self._bands(guess)[1]
                if self._band == before:
                    break
            tries.append((float(np.sum(self._errors(guess) ** 2)), self._ramp, self._band, result))
        _, self._ramp, self._band, self.result = min(tries, key=lambda each: each[0])

    def speeds(self, unknowns: Floats, band: float | None = None) -> Floats:
        delay, lag, rise, fall = unknowns.tolist()
        obeyed = np.abs(self._commands) >= (self._band if band is None else band)
        rates, lag = (float(np.exp(rise)), float(np.exp(fall))), 0.0 if self._ramp else lag
        speeds = respond(
            self._times + delay, self._commands * obeyed, self._samples, self._measured[0], lag, self._ramp, rates
        )
        if self._window:  # the measured speeds are means, which would otherwise pass for a lag
            return mean_speeds(self._samples, cumulative_trapezoid(speeds, self._samples, initial=0), self._window)
        return speeds

    def figures(self) -> dict[str, Figure]:
        best, robot = self.result.x, self._robot
        delay, lag = best[0], 0.0 if self._ramp else best[1]
        spread = _standard_errors(self.result, _SPEED_NOISE * robot.max_speed)
        limited = [self._matters(best + np.log1p(_SHARE_TOLERANCE) * np.eye(4)[i]) for i in (2, 3)]
        limits = [float(np.exp(best[i])) for i, found in zip((2, 3), limited, strict=True) if found]
        low, high = self._bands(best)
        none = high < _NO_BAND * robot.max_speed
        return {
            "command_delay": _time_figure(delay, spread[0]),
            "speed_lag": _time_figure(lag, 0.0 if self._ramp else spread[1]),
            "speed_dead_band": Figure(0.0 if none else high, none or low > (1 - _SHARE_TOLERANCE) * high),
            "robot.max_acceleration": Figure(min(limits + [robot.max_acceleration] * (not limited[1])), limited[1]),
        }

    def _errors(self, unknowns: Floats, band: float | None = None) -> Floats:
        return (self.speeds(unknowns, band) - self._measured) * self.trusted

    def _matters(self, unknowns: Floats) -> bool:
        least = float(np.sum(self._errors(self.result.x) ** 2))
        noise = _NOISY_SAMPLES * (_SPEED_NOISE * self._robot.max_speed) ** 2
        return bool(np.sum(self._errors(unknowns) ** 2) > _WORSE * least + noise)

    def _bands(self, unknowns: Floats) -> tuple[float, float]:
        """Return the largest command that the motor is seen to ignore, and the least that it is seen to obey."""
        sizes = np.unique(np.abs(self._commands))
        sizes = sizes[(sizes > 0) & (sizes <= max(self._robot.max_speed / 2, sizes[sizes > 0].min()))]
        spaced = np.geomspace(max(sizes[0], sizes[-1] / _BAND_SPAN), sizes[-1], _BAND_TRIES)
        sizes = sizes[np.unique(np.searchsorted(sizes, spaced).clip(max=len(sizes) - 1))]
        costs = np.array([np.sum(self._errors(unknowns, size) ** 2) for size in sizes])
        first = int(np.argmax(costs <= _AS_GOOD * costs.min() + _SPEED_ROUNDING * self._robot.max_speed**2))
        return float(sizes[first - 1]) if first else 0.0, float(sizes[first])


class _SteeringFit:
    """Its unknowns are the lag, the gain, the offset, the logarithm of the rate limit, and the tyres' own delay.

    The last is in s for each m/s, and is left at zero unless it shows.
    """

    def __init__(self, recording: Recording, robot: Robot, delay: float, trusted: NDArray[np.bool_]) -> None:
        self._robot, self._trusted, self._samples = robot, trusted, recording.times
        self._times, self._commands = recording.commands[:, 0] + delay, recording.commands[:, 2]
        self._yaws = recording.states[:, YAW]
        self._fine = np.union1d(self._samples, np.arange(self._samples[0], self._samples[-1], _FINE_STEP))
        self._speeds = np.interp(self._fine, self._samples, recording.states[:, SPEED])
        self._rows = np.searchsorted(self._fine, self._samples)
        self._windows = np.unique(self._samples // _WINDOW, return_inverse=True)[1]

        guesses = (np.array([_FIRST_STEERING_LAG, gain, 0.0, np.inf, 0.0]) for gain in (1.0, -1.0))
        unlimited = min((self._solved(guess, _SERVO) for guess in guesses), key=lambda result: result.cost)
        guesses = (
            np.array([_FIRST_STEERING_LAG, *unlimited.x[_GAIN:_RATE], np.log(rate), 0.0]) for rate in _FIRST_RATES
        )
        limited = min((self._solved(guess, [*_SERVO, _RATE]) for guess in guesses), key=lambda result: result.cost)
        self._shows_rate = self._is_worse(unlimited, limited)
        self.result = limited if self._shows_rate else self._with_given_rate(unlimited)
        with_tyres = self._solved(self.result.x, [*_SERVO, *[_RATE] * self._shows_rate, _TYRES])
        if with_tyres.x[_TYRES] > _SURE * _standard_errors(with_tyres, _YAW_NOISE)[-1]:
            self.result = with_tyres

    def yaw_rates(self, unknowns: Floats) -> Floats:
        return self._fine_rates(unknowns)[self._rows]

    def errors(self, unknowns: Floats) -> Floats:
        rates = self._fine_rates(unknowns)
        yaws = cumulative_trapezoid(rates, self._fine, initial=0) - unknowns[_TYRES] * np.abs(self._speeds) * rates
        errors = yaws[self._rows] - self._yaws
        means = np.bincount(self._windows, errors) / np.bincount(self._windows)
        return (errors - means[self._windows]) * self._trusted

    def figures(self) -> dict[str, Figure]:
        (lag, gain, offset, log_rate, _), spread = self.result.x.tolist(), _standard_errors(self.result, _YAW_NOISE)
        return {
            "steering_lag": _time_figure(lag, spread[_LAG]),
            "steering_gain": Figure(gain, _SURE * spread[_GAIN] < _GAIN_TOLERANCE),
            "steering_offset": Figure(
                offset, _SURE * spread[_OFFSET] < max(_SHARE_TOLERANCE * abs(offset), _OFFSET_TOLERANCE)
            ),
            "robot.max_steering_rate": Figure(float(np.exp(log_rate)), self._shows_rate),
        }

    def _with_given_rate(self, unlimited: OptimizeResult) -> OptimizeResult:
        """Fit with the robot's own rate limit, raised as far as the recording proves it to be too low."""
        guess = unlimited.x.copy()
        guess[_RATE] = np.log(self._robot.max_steering_rate)
        while self._is_worse(result := self._solved(guess, _SERVO), unlimited) and guess[_RATE] < _MOST[_RATE]:
            guess[_RATE] += np.log1p(_SHARE_TOLERANCE)
        return result

    def _is_worse(self, result: OptimizeResult, other: OptimizeResult) -> bool:
        return bool(result.fun @ result.fun - other.fun @ other.fun > _CLEARLY**2 * _variance(other.fun, _YAW_NOISE))

    def _solved(self, guess: Floats, free: list[int]) -> OptimizeResult:
        """Fit only the `free` unknowns. The result's `x` holds them all."""

        def completed(some: Floats) -> Floats:
            unknowns = guess.copy()
            unknowns[free] = some
            return unknowns

        result = _solve(lambda some: self.errors(completed(some)), guess[free], _LEAST[free], _MOST[free])
        return OptimizeResult(result, x=completed(result.x))

    def _fine_rates(self, unknowns: Floats) -> Floats:
        (lag, gain, offset, log_rate, _), robot = unknowns.tolist(), self._robot
        targets = (gain * self._commands + offset).clip(-robot.max_steering, robot.max_steering)
        wheels = respond(self._times, targets, self._fine, 0.0, lag, 0.0, (float(np.exp(log_rate)),) * 2)
        return self._speeds * np.tan(wheels) / robot.wheelbase


def _solve(errors: Callable[[Floats], Floats], guess: Floats, low: ArrayLike, high: ArrayLike) -> OptimizeResult:
    return least_squares(
        errors,
        np.clip(guess, np.add(low, _INSIDE), np.subtract(high, _INSIDE)),
        bounds=(low, high),
        max_nfev=_MOST_EVALUATIONS,
    )


def _standard_errors(result: OptimizeResult, least_noise: float) -> Floats:
    """Return each unknown's."""
    information = result.jac.T @ result.jac / _variance(result.fun, least_noise)
    return np.sqrt(np.abs(np.diag(np.linalg.inv(information + _RIDGE * np.eye(len(information))))))


def _variance(errors: Floats, least_noise: float) -> float:
    """Return that of one error, raised to allow for errors that last over several samples."""
    lasting = min(np.mean(errors**2) / max(_noise(errors) ** 2, least_noise**2), _MOST_LASTING)
    return float(max(np.mean(errors**2), least_noise**2) * max(lasting, 1.0))


def _time_figure(seconds: float, spread: float) -> Figure:
    return Figure(float(seconds), bool(_SURE * spread < max(_TIME_TOLERANCE, _SHARE_TOLERANCE * seconds)))


def _noise(values: Floats) -> float:
    """Return the deviation of the white noise on a smooth signal, from its second differences."""
    return float(_DEVIATIONS_PER_MEDIAN * np.median(np.abs(np.diff(values, 2))) / _SECOND_DIFFERENCE_GAIN)
