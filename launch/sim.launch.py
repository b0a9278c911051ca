"""Run a scenario as three nodes: ros2 launch polytope_dcbf_planner sim.launch.py scenario:=maze1_lshape rviz:=true"""

from launch import LaunchDescription
from polytope_dcbf_planner.ros.launching.actions import describe

ARGUMENTS = {
    "scenario": ("maze1_lshape", "A scenario file, or the name of a shipped one."),
    "set": ("", "Values that replace the scenario's, such as 'lock_step=false safety_margin=0.01'."),
    "rviz": ("false", "Start RViz, in which you can set goals."),
    "namespace": ("", "The namespace of the nodes and their topics."),
    "send_goal": ("true", "Drive to the scenario's goal, rather than wait for one."),
    "real_time_factor": ("1.0", "Simulated seconds for each real one; 0 is as fast as possible."),
}


def generate_launch_description() -> LaunchDescription:
    return describe("sim", ARGUMENTS)
