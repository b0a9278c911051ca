"""The launch files, through ROS's own `ros2 launch`. These need the package installed by colcon, and sourced."""

import os
import signal
import subprocess

import pytest

pytest.importorskip("ros2launch")

from rcl_interfaces.srv import GetParameters
from support.rig import Rig

from polytope_dcbf_planner.files.resources import data_root


def launch(rig, *arguments):
    command = ["ros2", "launch", "polytope_dcbf_planner", *arguments, "namespace:=car"]
    process = subprocess.Popen(command, stdout=rig.errors, stderr=rig.errors, start_new_session=True)
    rig.processes["launch"] = process
    return process


def assert_ctrl_c_leaves_nothing(rig, process, nodes):
    os.killpg(process.pid, signal.SIGINT)  # as a terminal does
    assert process.wait(60) == 0
    with pytest.raises(ProcessLookupError):
        os.killpg(process.pid, 0)
    assert rig.printed.count("process has finished cleanly") == nodes


def test_the_simulation_reaches_its_goal():
    with Rig() as rig:
        process = launch(rig, "sim.launch.py", "scenario:=maze1_lshape", "real_time_factor:=5", "set:=gamma=0.75")
        rig.wait(lambda: rig.planner.concluded)
        assert rig.planner.state == "arrived"
        assert rig.call(GetParameters, "local_planner/get_parameters", names=["gamma"]).values[0].double_value == 0.75
        assert_ctrl_c_leaves_nothing(rig, process, nodes=3)


@pytest.mark.parametrize(("name", "with_global"), [("f1tenth", True), ("ros2_control", True), ("nav2", False)])
def test_a_robot_waits_for_its_odometry(name, with_global):
    with Rig() as rig:
        file = data_root() / "config" / "params" / f"{name}.yaml"
        process = launch(
            rig, "robot.launch.py", f"params_file:={file}", f"global_planner:={with_global}", "use_sim_time:=true"
        )
        rig.wait(lambda: rig.local.cause == "no odometry yet" and (rig.planner.state == "idle") == with_global)
        assert rig.call(GetParameters, "local_planner/get_parameters", names=["use_sim_time"]).values[0].bool_value
        assert_ctrl_c_leaves_nothing(rig, process, nodes=1 + with_global)
