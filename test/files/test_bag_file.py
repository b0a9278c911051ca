import pytest
from mcap.writer import Writer
from support.bags import EPOCH, STORE, twist, write_bag

from polytope_dcbf_planner.common.errors import InputError
from polytope_dcbf_planner.files.bag_file import Bag

ENTRIES = [(EPOCH + step, "/cmd_vel", twist(float(step), 0.0)) for step in range(3)]


def with_an_unknown_definition(folder):
    """As Jazzy records the events of a service whose definition it cannot find."""
    folder.mkdir()
    writer = Writer(str(folder / "bag_0.mcap"))
    writer.start("ros2")
    events = writer.register_channel(
        "/add/_service_event", "cdr", writer.register_schema("a/srv/B_Event", "unknown", b"")
    )
    writer.add_message(events, round(EPOCH * 1e9), bytes(8), 0)
    commands = writer.register_channel("/cmd_vel", "cdr", writer.register_schema("geometry_msgs/msg/Twist", "", b""))
    for time, _, message in ENTRIES:
        writer.add_message(commands, round(time * 1e9), bytes(STORE.serialize_cdr(message, message.__msgtype__)), 0)
    writer.finish()
    return folder


SAVED = {
    "as SQLite": lambda folder: write_bag(folder, ENTRIES),
    "as ROS 1": lambda folder: write_bag(folder.with_suffix(".bag"), ENTRIES),
    "among service events": lambda folder: write_bag(folder, ENTRIES, services=True),
    "named by its metadata": lambda folder: write_bag(folder, ENTRIES) / "metadata.yaml",
    "named by its MCAP": lambda folder: write_bag(folder, ENTRIES, services=True) / "bag.mcap",
    "with no metadata": with_an_unknown_definition,
    "with an unknown definition": lambda folder: with_an_unknown_definition(folder) / "bag_0.mcap",
}


@pytest.mark.parametrize("how", SAVED)
def test_a_bag_reads_the_same_however_it_was_saved(tmp_path, how):
    bag = Bag(SAVED[how](tmp_path / "bag"))
    assert bag.topics_of("Twist") == ["/cmd_vel"] and bag.end - bag.start == pytest.approx(2)
    assert [(time - EPOCH, message.linear.x) for _, time, message in bag.messages(["/cmd_vel"])] == [
        (0, 0),
        (1, 1),
        (2, 2),
    ]


def test_a_bag_that_was_cut_short_is_refused(tmp_path):
    file = write_bag(tmp_path / "bag", ENTRIES, services=True) / "bag.mcap"
    file.write_bytes(file.read_bytes()[:-100])
    with pytest.raises(InputError, match="is not a whole rosbag2"):
        Bag(file.parent)
