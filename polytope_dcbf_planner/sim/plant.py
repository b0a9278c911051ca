"""The simulated robot: a base with the scenario's flaws, integrated exactly."""

import numpy as np

from polytope_dcbf_planner.arrays import Pose
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.parameters.plant import PlantParameters
from polytope_dcbf_planner.vehicle.base import Base, Row
from polytope_dcbf_planner.vehicle.bicycle import State
from polytope_dcbf_planner.vehicle.models.model_base import ModelBase
from polytope_dcbf_planner.vehicle.robot import Robot


class Plant(Base):
    def __init__(self, robot: Robot, flaws: PlantParameters, parameters: Parameters, start: Pose) -> None:
        super().__init__(
            robot,
            State(*start, 0.0),
            period=parameters.control_period,
            delay=flaws.command_delay,
            lag=flaws.steering_lag,
            timeout=parameters.command_timeout,
        )
        self._deviation, self._noise = flaws.position_noise, np.random.default_rng(flaws.seed)

    def row(self) -> Row:
        """Return the present state as a final row."""
        return Row(self.time, *self.state, self.steering, 0.0)

    def odometry(self) -> State:
        dx, dy = self._noise.normal(0.0, self._deviation, 2).tolist()
        return self.state._replace(x=self.state.x + dx, y=self.state.y + dy)


class _ModelPlant(Plant, ModelBase):
    """The same for any other model, which is integrated numerically."""


def make_plant(robot: Robot, flaws: PlantParameters, parameters: Parameters, start: Pose) -> Plant:
    return (Plant if robot.is_bicycle else _ModelPlant)(robot, flaws, parameters, start)
