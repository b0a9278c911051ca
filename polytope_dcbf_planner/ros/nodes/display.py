"""What the local planner shows in RViz. Each message is made only while someone subscribes to it."""

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Point
from nav_msgs.msg import Path
from rclpy.node import Node
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from polytope_dcbf_planner.autonomy.frames import Frames
from polytope_dcbf_planner.common.arrays import Floats, Pose
from polytope_dcbf_planner.ros.messages.navigation import path_message
from polytope_dcbf_planner.sim.replay_frame import ReplayFrame
from polytope_dcbf_planner.vehicle.robot import Robot
from polytope_dcbf_planner.viz.markers import marker_segments
from polytope_dcbf_planner.viz.style import LAYERS
from polytope_dcbf_planner.world.maps import Prism


class Display:
    """The publishers of the reference, the trajectory and the markers."""

    def __init__(self, node: Node, robot: Robot, frames: Frames) -> None:
        self._footprint, self._line_width, self._frames = np.array(robot.footprint), 0.03 * robot.wheelbase, frames
        self._parts = [Prism(np.array(footprint), z) for footprint, z in robot.parts]
        self._reference = node.create_publisher(Path, "local_reference", 1)
        self._predicted = node.create_publisher(Path, "local_plan", 1)
        self._markers = node.create_publisher(MarkerArray, "markers", 1)

    @property
    def watched(self) -> bool:
        return any(
            publisher.get_subscription_count() for publisher in (self._reference, self._predicted, self._markers)
        )

    def show(self, stamp: Time, pose: Pose, frame: ReplayFrame) -> None:
        header = Header(stamp=stamp, frame_id=self._frames.global_frame)
        for publisher, poses in ((self._reference, frame.reference), (self._predicted, frame.predicted)):
            if publisher.get_subscription_count():
                publisher.publish(path_message(header, self._frames.path_out(poses)))
        if self._markers.get_subscription_count():
            layers = marker_segments(frame, self._footprint, pose, self._parts)
            self._markers.publish(MarkerArray(markers=[self._marker(header, *layer) for layer in layers.items()]))

    def _marker(self, header: Header, layer: str, segments: Floats) -> Marker:
        marker = Marker(header=header, ns=layer, type=Marker.LINE_LIST)
        (east, north), ends = self._frames.origin or (0.0, 0.0), segments.reshape(-1, segments.shape[-1]).tolist()
        marker.points = [Point(x=x + east, y=y + north, z=sum(z, 0.0)) for x, y, *z in ends]
        marker.action = Marker.ADD if len(segments) else Marker.DELETE
        red, green, blue = LAYERS[layer].rgb
        marker.scale.x, marker.color = self._line_width, ColorRGBA(r=red, g=green, b=blue, a=1.0)
        return marker
