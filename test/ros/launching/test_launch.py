"""The launch files, through ROS's own `ros2 launch`. These need the package installed by colcon, and sourced."""

import shutil
import subprocess
import sys

import pytest

pytest.importorskip("ros2launch")

from rcl_interfaces.srv import GetParameters
from support.launching import assert_nothing_is_left, launch, press_ctrl_c
from support.rig import Rig

from polytope_dcbf_planner.files.resources import data_root

# Loads a launch file and builds its actions, with every package that rosdep does not install made unimportable.
BUILDER = """
import runpy, sys
sys.modules.update(dict.fromkeys(["casadi", "llvmlite", "numba", "rich", "rosbags", "shapely"]))
from launch import LaunchContext
context, (file, *given) = LaunchContext(), sys.argv[1:]
context.launch_configurations.update(each.split(":=") for each in given)
*arguments, start = runpy.run_path(file)["generate_launch_description"]().entities
for argument in arguments:
    argument.execute(context)
print(*(getattr(action, "node_executable", "") for action in start.execute(context)))
"""


@pytest.mark.parametrize("name", ["sim", "robot", "nav2", "gazebo"])
def test_each_file_builds_its_nodes_with_only_what_rosdep_installs(name):
    if name == "gazebo" and not shutil.which("gz"):
        pytest.skip("Gazebo is not installed")
    given = [f"params_file:={data_root()}/config/params/nav2.yaml"] if name in ("robot", "nav2") else []
    command = [sys.executable, "-c", BUILDER, data_root() / f"launch/{name}.launch.py", "rviz:=true", *given]
    assert {"local_planner", "rviz2"} <= set(subprocess.check_output(command, text=True).split())


@pytest.mark.parametrize("name", ["robot", "nav2"])
def test_a_bad_parameter_is_named_and_nothing_is_left_running(name):
    with Rig() as rig:
        text = (data_root() / "config/params/nav2.yaml").read_text()
        (file := rig.folder / "car.yaml").write_text(text.replace("wheelbase:", "wheelbas:"))
        process = launch(rig, f"{name}.launch.py", f"params_file:={file}")
        process.wait(300)
        assert_nothing_is_left(process)
        assert "did you mean robot.wheelbase?" in rig.printed


def assert_ctrl_c_leaves_nothing(rig, process, nodes):
    press_ctrl_c(process)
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
