"""What package.xml and the RViz configuration say agrees with the code."""

import re
from pathlib import Path
from xml.etree import ElementTree

import pytest
import yaml

import polytope_dcbf_planner

ROOT = Path(__file__).parents[1]
MANIFEST = ElementTree.parse(ROOT / "package.xml")


def test_the_manifest_has_the_version():
    assert MANIFEST.findtext("version") == polytope_dcbf_planner.__version__


def test_the_manifest_depends_on_every_message_package_that_the_nodes_import():
    source = "".join(file.read_text() for file in (ROOT / "polytope_dcbf_planner" / "ros").rglob("*.py"))
    imported = set(re.findall(r"from (\w+)\.(?:msg|srv|action) import", source)) - {"rclpy"}
    imported.remove("costmap_converter_msgs")  # used where it is there; rosdep does not know it
    assert len(imported) > 5 and imported <= {each.text for each in MANIFEST.iter("exec_depend")}


def test_the_manifest_depends_on_every_package_that_a_launch_file_starts_but_gazebos():
    source = "".join(file.read_text() for file in (ROOT / "polytope_dcbf_planner/ros/launching").glob("*.py"))
    started = set(re.findall(r'"(nav2_(?!params|msgs)\w+|rviz2)["{]', source))
    assert len(started) > 3 and started <= {each.text for each in MANIFEST.iter("exec_depend")}


@pytest.mark.parametrize(("name", "obstacles"), [("planner.rviz", "scenery"), ("robot.rviz", "obstacles")])
def test_rviz_shows_the_drive_and_sets_goals(name, obstacles):
    view = yaml.safe_load((ROOT / "config" / name).read_text())["Visualization Manager"]
    topics = {each["Topic"]["Value"]: each["Topic"] for each in view["Displays"] + view["Tools"] if "Topic" in each}
    assert topics.keys() >= {"markers", "goal_markers", "goal_pose", "initialpose"}
    assert {topics[each]["Durability Policy"] for each in ("map", obstacles, "plan")} == {"Transient Local"}
