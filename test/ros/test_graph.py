import json
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml
from support.room import room

from polytope_dcbf_planner.common.errors import InputError
from polytope_dcbf_planner.files.resources import data_root, shipped
from polytope_dcbf_planner.files.ros_parameters import cautions, read_configuration
from polytope_dcbf_planner.files.scenario import load_scenario
from polytope_dcbf_planner.ros.graph import simulation_nodes


def configuration_of(node):
    return read_configuration({name: value for name, value in node.parameters.items() if name != "use_sim_time"})


@pytest.mark.parametrize("name", shipped("scenario"))
def test_the_nodes_are_given_the_scenario_whole(name):
    scenario = load_scenario(name, {"gamma": 0.7})
    simulator, *others, local_planner = simulation_nodes(scenario, send_goal=False)
    robot, parameters, interface = configuration_of(local_planner)
    assert (robot, parameters) == (scenario.robot, scenario.parameters)
    assert [node.parameters for node in others] == ([] if scenario.path else [local_planner.parameters])
    assert interface.lock_step and local_planner.parameters["use_sim_time"]
    assert interface.expect_map != interface.expect_obstacles and interface.expect_scan == scenario.has_lidar
    again = load_scenario(simulator.parameters["scenario"], json.loads(simulator.parameters["overrides"]))
    assert again.parameters == parameters and again.given["lock_step"] and not simulator.parameters["send_goal"]


def test_running_free_uses_the_wall_clock():
    planner = simulation_nodes(room({"lock_step": False}))[-1]
    assert not planner.parameters["use_sim_time"]
    assert configuration_of(planner)[2].solve_deadline == 0.1


def test_the_footprint_and_the_lidar_are_given_about_the_base_frame():
    scenario = room({"base_offset": 0.25, "plant.lidar": True, "plant.lidar_x": 0.3})
    planner = simulation_nodes(scenario)[-1]
    assert json.loads(planner.parameters["robot.footprint"])[0] == pytest.approx([-0.35, -0.15])
    assert planner.parameters["scan_x"] == pytest.approx(0.05)
    assert np.allclose(configuration_of(planner)[0].footprint, scenario.robot.footprint)


@pytest.mark.parametrize("name", ["f1tenth", "f1tenth_sim", "gazebo", "nav2", "ros2_control"])
def test_the_shipped_parameter_files_are_valid(name):
    document = yaml.safe_load((data_root() / "config" / "params" / f"{name}.yaml").read_text())
    _, parameters, interface = read_configuration(document["/**"]["ros__parameters"])
    assert parameters.command_timeout > parameters.control_period and not interface.lock_step


def test_a_missing_parameter_is_named():
    with pytest.raises(InputError, match=r"robot\.footprint: missing"):
        read_configuration({"robot.wheelbase": 0.3})


@pytest.mark.parametrize(("lock_step", "warnings"), [(True, 0), (False, 2)])
def test_perfect_robot_defaults_are_warned_of_outside_lock_step(lock_step, warnings):
    node = simulation_nodes(load_scenario("office", {"lock_step": lock_step}))[-1]
    assert len(cautions(node.parameters, configuration_of(node)[2])) == warnings


@pytest.mark.parametrize("file", sorted((data_root() / "config/trees").glob("*.xml")), ids=lambda file: file.name)
def test_each_tree_calls_our_action_with_only_the_ports_that_its_release_has(file):
    root = ElementTree.parse(file).getroot()
    assert root.find(".//FollowPath").get("server_name") == room().interface().action_name
    assert not {"BackUp", "Spin", "DriveOnHeading"} & {node.tag for node in root.iter()}  # none has a certificate
    humble = "humble" in file.name
    assert ("BTCPP_format" in root.attrib) == any("error_code_id" in node.attrib for node in root.iter()) != humble
