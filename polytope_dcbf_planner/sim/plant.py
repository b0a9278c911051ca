"""The simulated robot: a base with the scenario's flaws, integrated exactly."""

import math

import numpy as np

from polytope_dcbf_planner.common.arrays import Floats, Pose
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.parameters.plant import PlantParameters
from polytope_dcbf_planner.vehicle.base import ROW_POSE, ROW_STATE, ROW_TIME, Base, Flaws, Row
from polytope_dcbf_planner.vehicle.bicycle import State, euler_step
from polytope_dcbf_planner.vehicle.models.model_base import ModelBase
from polytope_dcbf_planner.vehicle.robot import Robot

_WOBBLE_TIME = 0.5  # s over which the error of the heading is correlated


class Plant(Base):
    """A base that also reports odometry, and remembers where it has lately been."""

    def __init__(self, robot: Robot, flaws: PlantParameters, parameters: Parameters, start: Pose) -> None:
        super().__init__(
            robot,
            State(*start, 0.0),
            period=parameters.control_period,
            delay=flaws.command_delay,
            lag=flaws.steering_lag,
            timeout=parameters.command_timeout,
            flaws=Flaws.of(flaws),
            coasting=parameters.coast_deceleration,
        )
        self._flaws, self._noise = flaws, np.random.default_rng(flaws.seed)
        history = max(flaws.lidar_sweep_time, flaws.odometry_delay)
        self._memory = history + 2 * parameters.control_period if history else 0.0
        self._recent: list[Row] = []  # back to the start of a lidar's sweep, and to the moment that odometry tells of
        self._wobble, self._wobbled_at = 0.0, 0.0

    def advance_to(self, time: float) -> list[Row]:
        rows = super().advance_to(time)
        self._recent = [row for row in (*self._recent, *rows) if row.t > time - self._memory]
        return rows

    def poses_at(self, times: Floats) -> Floats:
        """Return the true poses at moments of the last sweep."""
        rows = np.array([*self._recent, self.row()])
        return np.column_stack([np.interp(times, rows[:, ROW_TIME], column) for column in rows[:, ROW_POSE].T])

    def row(self) -> Row:
        """Return the present state as a final row."""
        return Row(self.time, *self.state, self.steering, 0.0)

    def measured_row(self) -> Row:
        """Return the true state at the moment that the odometry now tells of. Before time zero, the car stood still."""
        if not self._flaws.odometry_delay:
            return self.row()
        rows, time = np.array([*self._recent, self.row()]), self.time - self._flaws.odometry_delay
        x, y, yaw, speed = (float(np.interp(time, rows[:, ROW_TIME], column)) for column in rows[:, ROW_STATE].T)
        begun = Row(*rows[max(int(rows[:, ROW_TIME].searchsorted(time)) - 1, 0)].tolist())
        return Row(time, x, y, yaw, speed, begun.steering, 0.0)

    def odometry(self) -> State:
        flaws, truth = self._flaws, self.measured_row()
        dx, dy = self._noise.normal(0.0, flaws.position_noise, 2).tolist()
        jitter = self._noise.normal(0.0, flaws.yaw_noise) if flaws.yaw_noise else 0.0
        if flaws.heading_wobble:
            kept, self._wobbled_at = math.exp((self._wobbled_at - self.time) / _WOBBLE_TIME), self.time
            self._wobble = kept * self._wobble + math.sqrt(1 - kept**2) * self._noise.normal(0.0, flaws.heading_wobble)
        return State(truth.x + dx, truth.y + dy, truth.yaw + jitter + self._wobble, truth.speed)


class _EulerPlant(Plant):
    """The paper's plant, which takes forward-Euler steps."""

    def _moved(self, acceleration: float, duration: float) -> State:
        return euler_step(self.state, acceleration, self.steering, duration, self._robot.wheelbase)


class _ModelPlant(Plant, ModelBase):
    """The same for any other model, which is integrated numerically."""


def make_plant(robot: Robot, flaws: PlantParameters, parameters: Parameters, start: Pose) -> Plant:
    exact = Plant if robot.is_bicycle else _ModelPlant
    return (_EulerPlant if flaws.euler else exact)(robot, flaws, parameters, start)
