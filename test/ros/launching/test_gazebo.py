"""The Gazebo example: that its files agree, and, where Gazebo is installed, a drive. `pytest -s` prints its figures."""

import math
import shutil
from xml.etree import ElementTree

import numpy as np
import pytest
import shapely
from shapely import affinity

from polytope_dcbf_planner.files.resources import data_root
from polytope_dcbf_planner.files.scenario import load_scenario
from polytope_dcbf_planner.ros.launching.robot_file import read_robot_file

EXAMPLE = data_root() / "config/gazebo"
FILE = read_robot_file(data_root() / "config/params/gazebo.yaml")
CAR = ElementTree.parse(EXAMPLE / "car.sdf")
PARKED = 5.83, 4.6, 0.0


def outline_of(element, size):
    (x, y, *_), (length, width, _) = (map(float, text.split()) for text in (element.findtext("pose"), size))
    return shapely.box(x - length / 2, y - width / 2, x + length / 2, y + width / 2)


BOXES = {
    model.get("name"): outline_of(model, size)
    for model in ElementTree.parse(EXAMPLE / "world.sdf").iter("model")
    if (size := model.findtext(".//collision//box/size"))
}
BODY = outline_of(CAR.find(".//collision"), CAR.findtext(".//collision//box/size"))


def test_the_map_shows_all_of_the_world_but_one_box():
    task = {"map": str(EXAMPLE / "map.yaml"), "robot": "race_car", "start": [1, 1.2, 0], "goal": list(PARKED)}
    grid = load_scenario(None, task).map
    y, x = (np.indices(grid.cells.shape) + 0.5) * grid.resolution
    mapped = shapely.union_all([box for name, box in BOXES.items() if name != "unmapped_box"])
    assert (shapely.contains_xy(mapped, x, y) == (grid.cells == 100)).all()


def test_the_parameters_describe_the_model():
    assert BODY.hausdorff_distance(shapely.Polygon(FILE.robot.footprint)) < 1e-9
    assert FILE.robot.wheelbase == float(CAR.findtext(".//wheel_base"))
    assert FILE.robot.max_steering < math.atan(math.sin(float(CAR.findtext(".//steering_limit"))))
    assert FILE.parameters.steering_lag == 1 / float(CAR.findtext(".//steer_p_gain"))
    assert FILE.robot.yaw_rate(FILE.parameters.usable_creep(FILE.robot), 0.02) > 0.001  # or Gazebo would not steer


@pytest.mark.timeout(1800)
def test_the_car_passes_the_doorway_and_the_box_and_parks_untouched():
    pytest.importorskip("ros2launch")
    if not shutil.which("gz"):
        pytest.skip("Gazebo is not installed")
    from geometry_msgs.msg import PoseStamped
    from nav_msgs.msg import Odometry
    from std_msgs.msg import Header
    from support.launching import launch, press_ctrl_c
    from support.rig import Rig

    from polytope_dcbf_planner.ros.messages.navigation import pose_message, pose_of, seconds_of

    with Rig(journals=False) as rig, pytest.MonkeyPatch.context() as patch:
        patch.setenv("GZ_PARTITION", rig.folder.name)
        process = launch(rig, "gazebo.launch.py", "gui:=false", "rviz:=false")
        rig.wait(lambda: rig.planner.state == rig.local.state == "idle")
        assert rig.set_parameter(
            "local_planner", "solve_deadline", 100.0
        ).successful  # the one limit that counts wall time
        odometry = rig.listen(Odometry, "odom")  # Gazebo's true pose
        goal = PoseStamped(header=Header(frame_id="map"), pose=pose_message(PARKED))
        rig.publisher(PoseStamped, "goal_pose").publish(goal)
        rig.wait(lambda: rig.planner.concluded)
        ending = rig.planner
        press_ctrl_c(process)
    poses = [pose_of(each.pose.pose) for each in odometry]
    bodies = [affinity.translate(affinity.rotate(BODY, yaw, (0, 0), use_radians=True), x, y) for x, y, yaw in poses]
    gaps = {name: round(float(shapely.distance(bodies, box).min()), 3) for name, box in BOXES.items()}
    took = seconds_of(odometry[-1].header.stamp) - seconds_of(odometry[0].header.stamp)
    print(f"\n{took:.1f} s, {math.dist(poses[-1][:2], PARKED[:2]):.3f} m from the goal; least gaps {gaps}")
    assert ending.state == "arrived" and min(gaps.values()) > 0
    assert math.dist(poses[-1][:2], PARKED[:2]) < 0.1 and abs(poses[-1][2]) < 0.1
