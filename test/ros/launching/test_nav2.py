"""Fitting Nav2's parameters to a robot. The file here has the stock one's shape and faults, and little else."""

import json
import math

import pytest
import yaml

from polytope_dcbf_planner.common.errors import InputError
from polytope_dcbf_planner.files.resources import data_root
from polytope_dcbf_planner.ros.launching.nav2 import fit_nav2, read_nav2_parameters
from polytope_dcbf_planner.ros.launching.robot_file import read_robot_file
from polytope_dcbf_planner.ros.nav2_settings import ASKED, cautions_about

COSTMAP = """{ros__parameters: {
    robot_radius: 0.22, width: 3, robot_base_frame: base_link, keepout: {enabled: KEEPOUT_ZONE_ENABLED},
    inflation: {inflation_radius: 0.7},
    obstacles: {observation_sources: scan, scan: {topic: /scan, data_type: LaserScan, obstacle_max_range: 2.5}}}}"""
STOCK = f"""
bt_navigator: {{ros__parameters: {{odom_topic: /odom, wait_for_service_timeout: 1000}}}}
local_costmap: {{local_costmap: {COSTMAP}}}
global_costmap: {{global_costmap: {COSTMAP}}}
planner_server: {{ros__parameters: {{GridBased: {{plugin: "nav2_navfn_planner::NavfnPlanner", tolerance: 0.5}}}}}}
collision_monitor:
  ros__parameters:
    base_frame_id: base_footprint
    cmd_vel_in_topic: cmd_vel_smoothed
    source_timeout: 1.0
    polygons: [zone]
    zone: {{action_type: approach, footprint_topic: /local_costmap/published_footprint}}
    observation_sources: [scan]
    scan: {{topic: scan}}
"""


@pytest.fixture
def fit(tmp_path):
    def fitted(changes=None, own=None, namespace="", distribution="jazzy"):
        (tmp_path / "stock.yaml").write_text(STOCK)
        (tmp_path / "own.yaml").write_text(own or "")
        nav2 = read_nav2_parameters(tmp_path / "stock.yaml", own and tmp_path / "own.yaml", namespace)
        return fit_nav2(nav2, robot_with(changes), namespace=namespace, base_topic="", distribution=distribution)

    return fitted


def robot_with(changes=None):
    return read_robot_file(data_root() / "config/params/nav2.yaml", changes)


def values_of(nav2, node):
    for name in node.split("/"):
        nav2 = nav2[name]
    return nav2["ros__parameters"]


def cautions(nav2):
    asked = {node: {key: values_of(nav2, node).get(key, "") for key in keys} for node, keys in ASKED.items()}
    return [each for node, values in asked.items() for each in cautions_about(node, values, *robot_with()[:3])]


def test_nav2_is_given_the_cars_body_and_its_turning_radius(fit):
    nav2 = fit().nav2
    for node in ("local_costmap/local_costmap", "global_costmap/global_costmap"):
        costmap = values_of(nav2, node)
        assert json.loads(costmap["footprint"]) == json.loads(robot_with().given["robot.footprint"])
        assert "robot_radius" not in costmap and costmap["keepout"]["enabled"] is True
        assert costmap["inflation"]["inflation_radius"] > math.hypot(0.55, 0.35) + 0.08
    planner = values_of(nav2, "planner_server")["GridBased"]
    assert planner["plugin"] == "nav2_smac_planner::SmacPlannerHybrid"
    assert planner["motion_model_for_search"] == "REEDS_SHEPP"
    assert planner["minimum_turning_radius"] == pytest.approx(1.1 * 0.65 / math.tan(0.5), abs=1e-3)


def test_a_car_that_may_not_reverse_gets_no_reversing_plan(fit):
    planner = values_of(fit({"robot.max_reverse_speed": 0.0}).nav2, "planner_server")["GridBased"]
    assert planner["motion_model_for_search"] == "DUBIN"


def test_the_check_at_start_up_faults_the_stock_settings_and_passes_the_fitted_ones(fit, tmp_path):
    stock = yaml.safe_load(STOCK)
    (tree := tmp_path / "tree.xml").write_text("<root><FollowPath/><BackUp/></root>")
    values_of(stock, "bt_navigator")["default_nav_to_pose_bt_xml"] = str(tree)
    said = " ".join(cautions(stock))
    for word in ("footprint", "width", "wait_for_service_timeout", "source_timeout", "BackUp", "never calls"):
        assert word in said
    assert cautions(fit().nav2) == []


def test_in_a_namespace_every_server_hears_each_of_the_robots_lidars(fit):
    nav2 = fit({"scan_topic": "front /rear"}, namespace="car").nav2
    monitor, layer = values_of(nav2, "collision_monitor"), values_of(nav2, "local_costmap/local_costmap")["obstacles"]
    for group, names in ((monitor, monitor["observation_sources"]), (layer, layer["observation_sources"].split())):
        assert [group[name]["topic"] for name in names] == ["/car/front", "/rear"]
    assert monitor["zone"]["footprint_topic"] == "/car/local_costmap/published_footprint"
    assert monitor["base_frame_id"] == "base_link" and values_of(nav2, "bt_navigator")["odom_topic"] == "/car/odom"


def test_a_planner_that_is_given_no_lidar_takes_the_costmaps(fit):
    planner = fit({"scan_topic": "", "expect_scan": False}, namespace="car").planner
    assert planner["scan_topic"] == "/car/scan" and planner["expect_scan"]


def test_commands_go_round_the_smoother_and_through_the_monitor_where_there_is_one(fit):
    fitted = fit({"command_topic": "base/reference", "command_type": "twist_stamped"})
    monitor = values_of(fitted.nav2, "collision_monitor")
    assert fitted.planner["command_topic"] == "cmd_vel_smoothed" and monitor["cmd_vel_out_topic"] == "base/reference"
    assert monitor["enable_stamped_cmd_vel"]
    assert fit(distribution="humble").planner["command_topic"] == "cmd_vel"


def test_a_users_own_settings_are_kept_even_if_nested_by_hand(fit):
    own = {"plugin": "nav2_smac_planner::SmacPlannerHybrid", "minimum_turning_radius": 2, "reverse_penalty": 5.0}
    text = yaml.safe_dump({"car": {"planner_server": {"ros__parameters": {"GridBased": own}}}})
    assert values_of(fit(own=text, namespace="car").nav2, "planner_server")["GridBased"].items() >= own.items()


def test_a_zone_that_stops_the_car_is_warned_of(fit, caplog):
    fit(own=STOCK.replace("approach", "stop"))
    assert "zone has the action stop" in caplog.text


@pytest.mark.parametrize("text", ["a: [", "just words"])
def test_a_broken_file_is_named(fit, text):
    with pytest.raises(InputError, match=r"own\.yaml"):
        fit(own=text)
