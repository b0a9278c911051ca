import pytest

pytest.importorskip("rclpy")

from geometry_msgs.msg import Twist, Vector3
from rosgraph_msgs.msg import Clock
from support.rig import Rig

from polytope_dcbf_planner.ros.graph import NodeSpec
from polytope_dcbf_planner.ros.messages.navigation import stamp_of


def test_a_command_is_passed_on_and_silence_stops_the_base():
    with Rig() as rig:
        rig.launch(NodeSpec("command_watchdog", {"use_sim_time": True, "command_timeout": 0.3}))
        heard, ahead = rig.listen(Twist, "base/cmd_vel"), Twist(linear=Vector3(x=1.0))
        clock, commands = rig.publisher(Clock, "/clock"), rig.publisher(Twist, "cmd_vel")
        rig.wait(lambda: heard, lambda: commands.publish(ahead))
        clock.publish(Clock(clock=stamp_of(2 * 10**8)))
        assert not rig.holds_within(0.5, lambda: Twist() in heard) and heard[-1] == ahead
        rig.wait(lambda: heard[-1] == Twist(), lambda: clock.publish(Clock(clock=stamp_of(4 * 10**8))))
