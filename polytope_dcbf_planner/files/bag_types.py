"""The message definitions with which bags are read and written, with no ROS installed."""

from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

COMMAND_TYPES = {"Twist": "twist", "TwistStamped": "twist_stamped", "AckermannDriveStamped": "ackermann"}
_ACKERMANN = {
    "AckermannDrive": "\n".join(
        f"float32 {field}" for field in ("steering_angle", "steering_angle_velocity", "speed", "acceleration", "jerk")
    ),
    "AckermannDriveStamped": "std_msgs/Header header\nAckermannDrive drive",
}


def message_types() -> Typestore:
    store = get_typestore(Stores.ROS2_JAZZY)
    for name, fields in _ACKERMANN.items():
        store.register(get_types_from_msg(fields, f"ackermann_msgs/msg/{name}"))
    return store
