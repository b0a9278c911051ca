"""What is known of the car before it is calibrated."""

from pathlib import Path
from typing import Any

from polytope_dcbf_planner.files.document import blaming, read_yaml
from polytope_dcbf_planner.files.robot_file import robot_keys
from polytope_dcbf_planner.files.ros_document import nodes_in
from polytope_dcbf_planner.files.ros_parameters import parameters_in, read_parameters


def parameters_given(file: Path) -> dict[str, Any]:
    """Return all that a ROS parameter file sets, or else the keys of a robot file as such parameters."""
    document = read_yaml(file)
    with blaming(source=file):
        return read_parameters(parameters_in(file) if any(nodes_in(document)) else {"robot": robot_keys(document)})
