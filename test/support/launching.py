"""Running a launch file through ROS's own `ros2 launch`, which needs the package installed by colcon, and sourced."""

import os
import signal
import subprocess

import pytest


def launch(rig, *arguments):
    namespace = [f"namespace:={rig.namespace}"] if rig.namespace else []
    command = ["ros2", "launch", "polytope_dcbf_planner", *arguments, *namespace]
    process = subprocess.Popen(command, stdout=rig.errors, stderr=rig.errors, start_new_session=True)
    rig.processes["launch"] = process
    rig.callback(_kill_what_is_left, process)
    return process


def assert_nothing_is_left(process):
    with pytest.raises(ProcessLookupError):
        os.killpg(process.pid, 0)


def press_ctrl_c(process):
    os.killpg(process.pid, signal.SIGINT)  # as a terminal does
    assert process.wait(120) == 0
    assert_nothing_is_left(process)


def _kill_what_is_left(process):
    try:
        os.killpg(process.pid, signal.SIGKILL)
    except ProcessLookupError:
        return
