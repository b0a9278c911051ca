"""Ways round the faults of Fast DDS, which is ROS's default. They do nothing under another DDS."""

import os
import re
from contextlib import suppress
from pathlib import Path

_PROFILE_VARIABLE = "FASTDDS_DEFAULT_PROFILES_FILE"
_OWN_SEGMENT = re.compile(r"(/dev/shm/fast(?:dds|rtps)_[0-9a-f]{16})_el")  # only its owner holds this lock file open


def turn_off_type_lookup() -> None:
    """Call this before `rclpy.init`. A profile of the user's own is left in force.

    Fast DDS 3 asks a peer for each new message type before it connects that topic. When nodes start together,
    now and then the topic never connects, and nothing is logged. ROS has no use for the answer.
    """
    named = os.environ.get(_PROFILE_VARIABLE) or os.environ.get("FASTRTPS_DEFAULT_PROFILES_FILE")
    if not (named or any(Path().glob("DEFAULT_FAST*_PROFILES.xml"))):
        os.environ[_PROFILE_VARIABLE] = str(Path(__file__).with_suffix(".xml"))


def free_shared_memory() -> None:
    """Call this last of all, or each start leaves half a megabyte in /dev/shm until the next boot.

    Destroying the DDS participant would free it too, but can hang for ever if its peers are leaving as well.
    """
    for descriptor in Path("/proc/self/fd").glob("*"):
        with suppress(OSError):
            if segment := _OWN_SEGMENT.fullmatch(str(descriptor.readlink())):
                Path(segment[1]).unlink()
                Path(segment[0]).unlink()
