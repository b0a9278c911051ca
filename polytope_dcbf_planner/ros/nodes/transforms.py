"""Hearing transforms, from TF or from a plain topic. All that uses them is in autonomy/."""

from geometry_msgs.msg import TransformStamped
from rclpy.qos import DurabilityPolicy, QoSProfile

from polytope_dcbf_planner.autonomy.transforms import Link, Lookup, Transform, TransformTree
from polytope_dcbf_planner.ros.messages.navigation import frame_of, seconds_of
from polytope_dcbf_planner.ros.messages.wire import links_in
from polytope_dcbf_planner.ros.nodes.base import QUEUE_DEPTH, RECENT, BaseNode

_STATIC = QoSProfile(depth=QUEUE_DEPTH, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def tf_lookup(node: BaseNode, topic: str = "") -> Lookup | None:
    tree = TransformTree()
    if topic:
        node.subscribe_busy(TransformStamped, topic, lambda message: tree.add(_link_of(message)), RECENT)
        return tree
    try:
        from tf2_msgs.msg import TFMessage
    except ImportError:
        node.get_logger().info(
            "tf2_msgs is not installed, so every message must be in the odometry's frame, unless transform_topic is set"
        )
        return None
    node.subscribe_busy(
        TFMessage, "/tf_static", lambda packed: tree.add(*links_in(packed, True)), _STATIC, raw=True, at_once=True
    )
    node.subscribe_busy(TFMessage, "/tf", lambda packed: tree.add(*links_in(packed, False)), RECENT, raw=True)
    return tree


def _link_of(message: TransformStamped) -> Link:
    at, turn, stamp = message.transform.translation, message.transform.rotation, seconds_of(message.header.stamp)
    transform = Transform.of(stamp or None, at.x, at.y, at.z, turn.x, turn.y, turn.z, turn.w)
    return Link(frame_of(message.header), message.child_frame_id.lstrip("/"), transform)
