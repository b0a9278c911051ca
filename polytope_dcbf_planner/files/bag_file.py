"""Reading a ROS 1 or a ROS 2 bag, with no ROS installed."""

from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from polytope_dcbf_planner.common.errors import InputError
from polytope_dcbf_planner.files.bag_types import message_types
from polytope_dcbf_planner.files.document import blaming
from polytope_dcbf_planner.files.mcap_files import McapFiles

NANOSECONDS = 10**9  # in a second


class Recorded(NamedTuple):
    """A message of a bag."""

    topic: str
    time: float  # s by the recorder's clock
    message: Any


class Bag:
    """Only the types of the topics that are read are looked at, so service events and custom types do no harm."""

    def __init__(self, path: Path) -> None:
        self.path = path.parent if path.name == "metadata.yaml" else path
        self._is_ros1 = self.path.suffix.lower() == ".bag" and not self.path.is_dir()
        self._store = get_typestore(Stores.EMPTY) if self._is_ros1 else message_types()
        with self._opened() as reader:
            heard = [each for each in reader.connections if each.msgcount]
            self.kinds = {absolute(each.topic): each.msgtype.rpartition("/")[2] for each in heard}  # such as Odometry
            self.start, self.end = reader.start_time / NANOSECONDS, reader.end_time / NANOSECONDS

    def topics_of(self, *kinds: str) -> list[str]:
        return sorted(topic for topic, kind in self.kinds.items() if kind in kinds)

    def share_by(self, time: float) -> float:
        """Return how much of the recording lies before a time."""
        return (time - self.start) / (self.end - self.start) if self.end > self.start else 1.0

    def messages(self, topics: Collection[str]) -> Iterator[Recorded]:
        """Yield the messages of these topics, in the order of their recording."""
        with self._opened() as reader:
            connections = [each for each in reader.connections if absolute(each.topic) in topics]
            for each in connections if self._is_ros1 else ():
                self._store.register(get_types_from_msg(each.msgdef.data, each.msgtype))
            read = self._store.deserialize_ros1 if self._is_ros1 else self._store.deserialize_cdr
            for connection, time, data in reader.messages(connections) if connections else ():
                yield Recorded(absolute(connection.topic), time / NANOSECONDS, read(data, connection.msgtype))

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        with blaming(source=self.path):
            if not self.path.exists():
                raise InputError("does not exist; give the folder that `ros2 bag record` made, or a ROS 1 .bag file")
            try:
                with ExitStack() as stack:
                    yield self._reader(stack)
            except Exception as error:  # rosbags raises many kinds
                if self._is_ros1:
                    raise InputError(f"is not a whole ROS 1 bag ({error}); run `rosbag reindex`") from None
                mend = "give its folder, or run `ros2 bag reindex`"
                raise InputError(f"is not a whole rosbag2 ({error}); {mend}") from None

    def _reader(self, stack: ExitStack) -> Any:
        try:
            return stack.enter_context((rosbag1.Reader if self._is_ros1 else rosbag2.Reader)(self.path))
        except Exception:
            with suppress(Exception):  # the first error says more
                return McapFiles(sorted(self.path.glob("*.mcap")) if self.path.is_dir() else [self.path])
            raise


def absolute(topic: str) -> str:
    return f"/{topic.lstrip('/')}"


def seconds_of(stamp: Any) -> float:
    return float((stamp.sec * NANOSECONDS + stamp.nanosec) / NANOSECONDS)
