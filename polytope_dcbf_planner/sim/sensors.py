"""What the simulated robot reports: odometry, transforms and scans, in the frames that a real one would use."""

from typing import NamedTuple

from polytope_dcbf_planner.arrays import IDENTITY, Pose
from polytope_dcbf_planner.autonomy.inputs import Odometry, Sweep
from polytope_dcbf_planner.autonomy.transforms import Link, Transform
from polytope_dcbf_planner.files.scenario import Scenario
from polytope_dcbf_planner.geometry.motion import compose, relative
from polytope_dcbf_planner.parameters.interface import Interface
from polytope_dcbf_planner.sim.lidar import Lidar
from polytope_dcbf_planner.sim.plant import Plant

LIDAR_FRAME = "laser"


class Readings(NamedTuple):
    odometry: Odometry
    links: list[Link]  # from the map's frame down to the base's
    sweep: Sweep | None


class Sensors:
    """Odometry is in `odom_frame`, which begins at the map pose `odom_origin`, unless it is the map's own frame."""

    def __init__(
        self, scenario: Scenario, interface: Interface, base_frame: str, odom_frame: str, odom_origin: Pose
    ) -> None:
        self._scenario, self._offset = scenario, interface.base_offset
        self._map_frame, self._odom_frame, self._base_frame = interface.global_frame, odom_frame, base_frame
        self._odom_origin = IDENTITY if odom_frame == self._map_frame else odom_origin
        self._lidar = Lidar(scenario.plant, scenario.true_world()) if scenario.has_lidar else None
        mount = Transform((scenario.plant.lidar_x - self._offset, 0.0, 0.0))
        self.mounts = [Link(base_frame, LIDAR_FRAME, mount)] if self._lidar else []

    def read(self, stamp: float, plant: Plant, *, scan: bool = True) -> Readings:
        x, y, yaw, speed = plant.odometry()
        (east, north), origin = self._scenario.origin, self._odom_origin
        base = compose((x, y, yaw), (self._offset, 0.0, 0.0))
        pose = relative(base, (origin[0] - east, origin[1] - north, origin[2]))
        links = [Link(self._odom_frame, self._base_frame, Transform(pose, stamp))]
        if self._odom_frame != self._map_frame:
            links.insert(0, Link(self._map_frame, self._odom_frame, Transform(origin, stamp)))
        yaw_rate = self._scenario.robot.yaw_rate(speed, plant.steering)
        odometry = Odometry(stamp, self._odom_frame, self._base_frame, pose, speed, yaw_rate)
        if self._lidar is None or not scan:
            return Readings(odometry, links, None)
        seen = self._lidar.scan(plant.state[:3])._replace(pose=IDENTITY)
        return Readings(odometry, links, Sweep(LIDAR_FRAME, stamp, seen))
