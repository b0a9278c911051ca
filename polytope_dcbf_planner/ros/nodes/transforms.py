"""The thin lookups, through tf2_ros or a plain topic. All that uses them is in autonomy/frames.py."""

from geometry_msgs.msg import TransformStamped
from rclpy.node import Node
from rclpy.time import Time

from polytope_dcbf_planner.autonomy.transforms import FrameError, Link, Lookup, Transform, TransformTree
from polytope_dcbf_planner.ros.messages.navigation import frame_of, seconds_of
from polytope_dcbf_planner.ros.messages.quaternions import attitude_of
from polytope_dcbf_planner.ros.nodes.base import RECENT


class TfLookup:
    """Raises ImportError where tf2_ros is not installed."""

    def __init__(self, node: Node) -> None:
        import tf2_ros

        self._clock, self._last_time = node.get_clock(), 0
        self._buffer, self._failure = tf2_ros.Buffer(), tf2_ros.TransformException
        self._listener = tf2_ros.TransformListener(self._buffer, node)

    def __call__(self, target: str, source: str) -> Transform:
        now = self._clock.now().nanoseconds
        if now < self._last_time:  # else the buffer would refuse all new transforms as too old
            self._buffer.clear()
        self._last_time = now
        try:
            found = self._buffer.lookup_transform(target, source, Time())
        except self._failure as error:
            raise FrameError(
                f"none from {source!r} to {target!r}; publish it, or check global_frame ({str(error).strip()})"
            ) from None
        return _link_of(found).transform


def _link_of(message: TransformStamped) -> Link:
    offset, attitude = message.transform.translation, attitude_of(message.transform.rotation)
    transform = Transform(
        (offset.x, offset.y, attitude.yaw), seconds_of(message.header.stamp) or None, attitude.upside_down
    )
    return Link(frame_of(message.header), message.child_frame_id.lstrip("/"), transform)


def tf_lookup(node: Node, topic: str = "") -> Lookup | None:
    if topic:
        tree = TransformTree()
        node.create_subscription(TransformStamped, topic, lambda message: tree.add(_link_of(message)), RECENT)
        return tree
    try:
        return TfLookup(node)
    except ImportError:
        node.get_logger().info("tf2_ros is not installed, so every message must be in the odometry's frame")
        return None
