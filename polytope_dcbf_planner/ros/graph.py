"""The nodes of a simulation and their parameters, for sim.launch.py and `dcbf run --ros` alike. No ROS here."""

import json
from collections.abc import Mapping
from typing import Any, NamedTuple

from polytope_dcbf_planner.common.errors import InputError
from polytope_dcbf_planner.files.ros_parameters import robot_values
from polytope_dcbf_planner.files.scenario import Scenario
from polytope_dcbf_planner.sim.sensors import LIDAR_FRAME
from polytope_dcbf_planner.world.maps import GridMap


class NodeSpec(NamedTuple):
    """One of this package's nodes, as it is to be started."""

    name: str  # of both the executable and the node
    parameters: dict[str, Any]


def simulation_nodes(scenario: Scenario, **simulator: Any) -> list[NodeSpec]:
    """Return the nodes, in lock step unless the scenario says otherwise. Keywords are the simulator's."""
    if scenario.file is None and not scenario.overrides:
        raise InputError("the simulator's node reads the scenario again, so make it with load_scenario")
    has_grid = isinstance(scenario.map, GridMap) and not scenario.plant.lidar_only
    base_offset = scenario.interface().base_offset
    planners: dict[str, Any] = {"lock_step": True, "expect_map": has_grid, "expect_obstacles": not has_grid}
    if scenario.has_lidar:
        planners |= {"expect_scan": True, "scan_frame": LIDAR_FRAME, "scan_x": scenario.plant.lidar_x - base_offset}
    planners |= {f"robot.{name}": value for name, value in robot_values(scenario.robot, base_offset).items()}
    if scenario.has_tracker:
        planners["expect_movers"] = True
    if scenario.plant.odometry_drift:  # the wheels of ROS have no tf2_msgs
        planners["transform_topic"] = "localization"
    if scenario.plant.odometry_delay:
        planners["lock_step_delay"] = scenario.plant.odometry_delay
    if scenario.path and scenario.path.speeds is not None:
        planners["plan_speed_in_z"] = True
    planners |= scenario.given
    planners["use_sim_time"] = planners["lock_step"]
    shared = {name: planners[name] for name in ("lock_step", "transform_topic") if name in planners}
    overrides = json.dumps(scenario.overrides | shared, default=str)
    simulator = {"scenario": str(scenario.file or ""), "overrides": overrides} | simulator
    names = ["local_planner"] if scenario.path else ["global_planner", "local_planner"]
    return [NodeSpec("simulator", simulator), *(NodeSpec(name, planners) for name in names)]


def loopback_only(environment: Mapping[str, str]) -> dict[str, str]:
    """Return the variables that keep DDS on this computer, so that a simulation never drives a real robot nearby."""
    if environment.get("ROS_DISTRO") == "humble":
        return {"ROS_LOCALHOST_ONLY": "1", "ROS_DISCOVERY_SERVER": ""}
    return {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_STATIC_PEERS": "", "ROS_DISCOVERY_SERVER": ""}
