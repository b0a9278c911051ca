"""What the simulated robot reports: odometry, transforms and scans, in the frames that a real one would use."""

from typing import NamedTuple

import numpy as np

from polytope_dcbf_planner.autonomy.inputs import Odometry, StampedScan, Tracked
from polytope_dcbf_planner.autonomy.transforms import Link, Transform
from polytope_dcbf_planner.common.arrays import IDENTITY, YAW, Pose, X, Y
from polytope_dcbf_planner.files.scenario import Scenario
from polytope_dcbf_planner.geometry.motion import compose, relative
from polytope_dcbf_planner.parameters.interface import Interface
from polytope_dcbf_planner.sim.lidar import Lidar
from polytope_dcbf_planner.sim.plant import Plant
from polytope_dcbf_planner.world.movers import movers_at

LIDAR_FRAME = "laser"


class Readings(NamedTuple):
    """All that the robot reports at one moment."""

    odometry: Odometry
    links: list[Link]  # from the map's frame down to the base's
    sweep: StampedScan | None
    tracked: Tracked | None  # as from a perfect tracker


class Sensors:
    """Odometry is in `odom_frame`, which begins at the map pose `odom_origin`, unless it is the map's own frame."""

    def __init__(
        self, scenario: Scenario, interface: Interface, base_frame: str, odom_frame: str, odom_origin: Pose
    ) -> None:
        self._scenario, self._offset = scenario, interface.base_offset
        self._map_frame, self._odom_frame, self._base_frame = interface.global_frame, odom_frame, base_frame
        x, y, yaw = IDENTITY if odom_frame == self._map_frame else odom_origin
        east, north = scenario.origin
        self._odom_origin, self._yaw = (x - east, y - north, yaw), scenario.start[YAW]
        self._lidar = Lidar(scenario.plant, scenario.true_world()) if scenario.has_lidar else None
        mount = Transform((scenario.plant.lidar_x - self._offset, 0.0, 0.0))
        self.mounts = [Link(base_frame, LIDAR_FRAME, mount)] if self._lidar else []

    def read(self, stamp: float, plant: Plant, *, scan: bool = True) -> Readings:
        noisy, flaws = plant.odometry(), self._scenario.plant
        truth, then = plant.measured_row(), stamp - flaws.odometry_delay
        origin = self._drifted((truth.x, truth.y, truth.yaw))
        pose = relative(compose(noisy[:3], (self._offset, 0.0, 0.0)), origin)
        links = [Link(self._odom_frame, self._base_frame, Transform(pose, then))]
        if self._odom_frame != self._map_frame:
            east, north = self._scenario.origin
            in_map = Transform((origin[X] + east, origin[Y] + north, origin[YAW]), then)
            links.insert(0, Link(self._map_frame, self._odom_frame, in_map))
        yaw_rate = self._scenario.robot.yaw_rate(noisy.speed, truth.steering) * (1 + flaws.odometry_drift)
        odometry = Odometry(then, self._odom_frame, self._base_frame, pose, noisy.speed, yaw_rate)
        tracked = Tracked(self._map_frame, stamp, movers_at(self._scenario.movers, plant.time))
        return Readings(
            odometry,
            links,
            self._sweep(stamp, plant) if scan else None,
            tracked if self._scenario.has_tracker else None,
        )

    def _drifted(self, pose: Pose) -> Pose:
        """Return the odometry's frame, about the local origin. Each overstated turn swings it round the car."""
        turn, self._yaw = pose[YAW] - self._yaw, pose[YAW]
        if drift := self._scenario.plant.odometry_drift:
            x, y, yaw = relative(self._odom_origin, pose)
            self._odom_origin = compose((pose[X], pose[Y], pose[YAW] - drift * turn), (x, y, yaw))
        return self._odom_origin

    def _sweep(self, stamp: float, plant: Plant) -> StampedScan | None:
        """Return the scan that has just ended. As in LaserScan, its stamp is that of its first beam."""
        if self._lidar is None:
            return None
        flaws = self._scenario.plant
        took, beams = flaws.lidar_sweep_time, flaws.lidar_beams
        poses = plant.poses_at(plant.time - np.linspace(took, 0, beams)) if took else plant.state[:3]
        seen = self._lidar.scan(poses, movers_at(self._scenario.movers, plant.time - took / 2, self._scenario.origin))
        return StampedScan(LIDAR_FRAME, stamp - took, seen._replace(pose=IDENTITY), took)
