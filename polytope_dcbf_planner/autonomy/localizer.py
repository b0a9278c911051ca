"""From odometry as it comes to the state that the controller observes."""

from polytope_dcbf_planner.autonomy.faults import LOST_TRANSFORM, Watchdog
from polytope_dcbf_planner.autonomy.frames import Frames
from polytope_dcbf_planner.autonomy.inputs import Odometry
from polytope_dcbf_planner.autonomy.transforms import FrameError
from polytope_dcbf_planner.common.arrays import IDENTITY
from polytope_dcbf_planner.control.controller import Controller
from polytope_dcbf_planner.geometry.motion import compose, relative
from polytope_dcbf_planner.perception.twist_check import TwistCheck
from polytope_dcbf_planner.vehicle.bicycle import State
from polytope_dcbf_planner.vehicle.robot import Robot


class Localizer:
    """Places each odometry message by the transforms, and checks its twist against its poses."""

    def __init__(self, robot: Robot, frames: Frames, watchdog: Watchdog) -> None:
        self._frames, self._watchdog, self._twist = frames, watchdog, TwistCheck(robot)
        self.reported = State(0.0, 0.0, 0.0, 0.0)  # by the last odometry, before any filter

    @property
    def warning(self) -> str:
        return self._twist.warning

    def pass_on(self, odometry: Odometry, time: float, controller: Controller) -> None:
        """`time` is the odometry's stamp by the controller's clock."""
        frames, drift = self._frames, self._frames.drift
        try:
            state = self.reported = frames.locate(odometry)
        except FrameError as error:
            self._watchdog.reject("transform", f"{LOST_TRANSFORM}: odometry: {error}")
            return
        self._watchdog.accept("transform", frames.transform_stamp)
        if frames.drift != drift:
            controller.relocalize(compose(frames.drift, relative(IDENTITY, drift)))
        self._twist.observe(odometry.stamp, State(*relative(state[:3], frames.drift), state.speed))
        controller.observe(time, state, pose_noise=self._twist.noise if self._twist.warning else None)
        frames.remember(odometry, controller.estimate or state)
