import io
import json
import math

import numpy as np
import pytest
import shapely
import trimesh
import yaml
from support.files import edited, write
from support.urdfs import BOX, CONTROLLERS, LIDAR, NAV2, WHEEL, car, manifest

from polytope_dcbf_planner.cli.main import main
from polytope_dcbf_planner.files.footprints import footprint_around
from polytope_dcbf_planner.files.robot_file import load_robot
from polytope_dcbf_planner.files.ros_parameters import parameters_in, read_parameters

LIMITS = ["--set", "robot.max_speed=1", "robot.max_acceleration=2"]
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning:collada")  # as it writes our test meshes
BODY = (-0.4, -0.3, 0.6, 0.3)


@pytest.fixture
def init(tmp_path, capsys):
    """Return the parameters that were written, or else what was said. Files are given as their text, or as paths."""

    def run(*options, **files):
        for name, content in files.items():
            file = write(tmp_path / f"{name}.in", content) if isinstance(content, str | bytes) else content
            options += (f"--{name}", str(file))
        status, out = main(["init", "--out", str(tmp_path / "car.yaml"), *options]), tmp_path / "car.yaml"
        run.said = " ".join("".join(capsys.readouterr()).split())
        assert status in (0, 2)
        return read_parameters(parameters_in(out)) if status == 0 else run.said

    return run


def bounds(found):
    assert isinstance(found, dict), found
    return pytest.approx(shapely.Polygon(found["robot.footprint"]).bounds, abs=1e-3)


def test_a_urdf_gives_the_axles_the_steering_the_lidar_and_the_body(init, tmp_path):
    found = init(*LIMITS, urdf=car())
    expected = {"robot.wheelbase": 0.6, "base_offset": 0.2, "base_height": 0.15, "robot.max_steering_rate": 2}
    expected |= {"scan_x": 0.35, "scan_y": 0.02, "robot.max_steering": math.atan(0.6 / (0.6 / math.tan(0.5) + 0.2))}
    assert {name: found[name] for name in expected} == pytest.approx(expected, abs=1e-3)
    assert (found["scan_frame"], abs(found["scan_yaw"]), bounds(found)) == ("laser", 3.1416, BODY)
    assert min(load_robot(tmp_path / "car.yaml").footprint)[0] == pytest.approx(-0.2)
    assert (tmp_path / "car.footprint.png").stat().st_size > 10_000
    assert "# urdf.in: the velocity limit of left_steering" in (tmp_path / "car.yaml").read_text()


def test_the_file_has_the_types_that_ros_wants_and_drives(init, tmp_path):
    init(*LIMITS, "creep_speed=1e-5", urdf=car())
    written = yaml.safe_load((tmp_path / "car.yaml").read_text())["/**"]["ros__parameters"]
    assert [type(each) for each in (written["robot"]["max_speed"], written["creep_speed"])] == [float, float]
    assert len(json.loads(written["robot"]["footprint"])) == 4
    path = write(tmp_path / "path.csv", "x,y\n0,0\n3,0\n6,1\n")
    assert main(["run", "--params", str(tmp_path / "car.yaml"), "--path", str(path), "--out", str(tmp_path)]) == 0


def test_the_footprint_covers_the_front_wheels_at_full_lock(init):
    found = init(*LIMITS, urdf=car('<box size="1.0 0.2 0.2"/>'))
    side = 0.2 + 0.1 * math.sin(0.5) + 0.03 * math.cos(0.5)
    assert bounds(found) == (-0.4, -side, 0.6, side)


def test_a_drawing_with_fixed_joints_and_no_collision_shapes_lacks_only_the_steering(init):
    drawing = car(moving=False, role="visual")
    assert "--set robot.max_steering=RADIANS" in init(*LIMITS, urdf=drawing)
    found = init(*LIMITS, "robot.max_steering=0.4", urdf=drawing)
    assert (found["robot.wheelbase"], bounds(found)) == (0.6, BODY)


@pytest.mark.parametrize("encoding", ["ISO-8859-1", "UTF-16"])
def test_a_urdf_is_read_in_the_encoding_that_it_declares(init, encoding):
    text = f'<?xml version="1.0" encoding="{encoding}"?><!-- Gr\xf6\xdfe -->{car()}'
    assert bounds(init(*LIMITS, urdf=text.encode(encoding))) == BODY


def test_a_spare_wheel_is_not_an_axle(init):
    spare = WHEEL.format(name="spare", parent="base_link", xyz="-0.35 0 0.2", role="collision", kind="fixed")
    assert init(*LIMITS, urdf=car(more=spare))["robot.wheelbase"] == 0.6


def test_a_lidar_that_is_upside_down_is_left_to_tf(init):
    found = init(*LIMITS, urdf=car(more=edited(LIDAR, "0 0 3.1416", "3.1416 0 0")))
    assert "scan_frame" not in found and "TF will place laser" in init.said


@pytest.mark.parametrize("kind", ["stl", "obj", "dae"])
@pytest.mark.parametrize("address", ["package://shapes", "file://$(find shapes)", "../../shapes"])
def test_a_mesh_is_found_in_a_source_tree(init, tmp_path, kind, address):
    mesh = trimesh.creation.box((1000, 600, 200)).export(file_type=kind)
    for package in ("shapes", "car"):
        write(tmp_path / "src" / package / "package.xml", manifest(package))
    write(tmp_path / f"src/shapes/body.{kind}", mesh)
    write(
        tmp_path / "src/shapes/sizes.xacro", car()[: car().index(">") + 1] + '<xacro:arg name="k" default="1"/></robot>'
    )
    body = f'<mesh filename="{address}/body.{kind}" scale="$(arg k) $(arg k) ${{1 / 1000}}"/>'
    urdf = write(
        tmp_path / "src/car/urdf/car.xacro", car(body, more='<xacro:include filename="$(find shapes)/sizes.xacro"/>')
    )
    assert bounds(init(*LIMITS, "--arg", "k:=0.001", urdf=urdf)) == BODY


def test_the_unit_of_a_collada_file_counts(init, tmp_path):
    text = trimesh.creation.box((100, 60, 20)).export(file_type="dae").decode()
    write(tmp_path / "body.dae", edited(text, "<up_axis>", '<unit name="centimeter" meter="0.01"/><up_axis>'))
    assert bounds(init(*LIMITS, urdf=car('<mesh filename="body.dae"/>'))) == BODY


def test_a_package_elsewhere_is_named_and_can_be_given(init, tmp_path):
    write(tmp_path / "far/body.stl", trimesh.creation.box((1, 0.6, 0.2)).export(file_type="stl"))
    for address in ("package://distant", "$(find distant)"):
        urdf = car(f'<mesh filename="{address}/body.stl"/>')
        assert "--package distant=FOLDER" in init(*LIMITS, urdf=urdf)
        assert bounds(init(*LIMITS, "--package", f"distant={tmp_path / 'far'}", urdf=urdf)) == BODY


def test_nav2_gives_the_footprint_the_lowest_limits_the_frames_and_the_topics(init):
    found = init(urdf=car(), nav2=NAV2)
    expected = {"robot.max_speed": 0.8, "robot.max_reverse_speed": 0.3, "robot.max_acceleration": 1.5}
    expected |= {"odom_topic": "odometry/filtered", "scan_topic": "/front/scan", "global_frame": "site"}
    assert found.items() >= (expected | {"command_topic": "cmd_vel_nav", "command_type": "twist_stamped"}).items()
    assert bounds(found) == (-0.42, -0.32, 0.62, 0.32)


def test_nav2_alone_lacks_the_axles(init):
    assert "--set robot.wheelbase=METRES --set robot.max_steering=RADIANS --set base_offset=METRES" in init(nav2=NAV2)
    found = init("--set", "robot.wheelbase=0.6", "base_offset=0.2", nav2=NAV2)
    assert found["robot.max_steering"] == pytest.approx(math.atan(0.6 / 1.5), abs=1e-4)


def test_a_steering_controller_gives_the_topics_and_the_timeout(init):
    found = init(*LIMITS, urdf=car(), controllers=CONTROLLERS)
    expected = {"command_topic": "steering/reference", "odom_topic": "steering/odometry", "command_timeout": 0.25}
    assert found.items() >= (expected | {"command_type": "twist_stamped", "base_offset": 0.2}).items()
    assert "reports the rear axle's motion as that of base_link" in init.said


def test_a_tricycle_controllers_limits_are_those_of_its_wheel(init):
    keys = "{type: tricycle_controller/TricycleController, wheel_radius: 0.1, use_stamped_vel: false, "
    keys += "traction: {max_velocity: 20, max_acceleration: 30, max_deceleration: 10}, steering: {max_position: 0.3}}"
    found = init(urdf=car(), controllers=f"base:\n  ros__parameters: {keys}")
    expected = {"robot.max_speed": 2, "robot.max_acceleration": 1, "robot.max_steering": 0.3, "command_timeout": 0.5}
    assert found.items() >= (expected | {"command_topic": "base/cmd_vel", "command_type": "twist"}).items()


@pytest.mark.parametrize(
    ("files", "cause", "mend"),
    [
        ({"controllers": edited(CONTROLLERS, "0.605", "0.5")}, "0.5 m (controllers.in", "robot.wheelbase=0.6"),
        ({"nav2": NAV2.replace("0.62", "0.5")}, "stand 0.100 m outside", "robot.footprint=[[-1,-1],[1,-1],[0,1]]"),
        ({"urdf": car('<box size="1000 600 200"/>')}, "in millimetres", "robot.footprint=[[-1,-1],[1,-1],[0,1]]"),
        ({"urdf": car('<mesh filename="gone.stl"/>')}, "gone.stl: no such", "robot.footprint=[[-1,-1],[1,-1],[0,1]]"),
        ({"controllers": edited(CONTROLLERS, "base_link", "chassis")}, "is not a link", "base_frame=base_link"),
    ],
)
def test_a_contradiction_is_named_with_the_setting_that_settles_it(init, tmp_path, files, cause, mend):
    said = init(*LIMITS, **{"urdf": car()} | files)
    assert cause in said and f"--set {mend.partition('=')[0]}=" in said and not (tmp_path / "car.yaml").exists()
    assert isinstance(init(*LIMITS, mend, **{"urdf": car()} | files), dict)


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"urdf": car()[:-20]}, "is not a valid URDF or xacro file"),
        ({"urdf": "<sdf/>"}, "SDF is not read"),
        ({"urdf": "<robot/>"}, "has no links"),
        ({"urdf": car(edited(BOX, "1.0", "1,0"))}, "has a decimal comma"),
        ({"urdf": car(edited(BOX, "1.0 ", ""))}, "has 2 values"),
        ({"urdf": car('<capsule radius="1"/>')}, "has no shape that URDF knows"),
        ({"urdf": car(edited(BOX, "1.0", "$(arg long)"))}, "--arg long=VALUE"),
        ({"urdf": car(more='<link name="loose"/>')}, "not one tree"),
        ({"urdf": car(more='<xacro:include filename="gone.xacro"/>')}, "gone.xacro"),
        ({"urdf": car().replace("0.4 ", "-0.8 ")}, "steers its rear wheels"),
        ({"nav2": CONTROLLERS}, "give Nav2's parameter file"),
        ({"controllers": NAV2}, "has no ros__parameters for an Ackermann"),
        ({"nav2": edited(NAV2, "0.8,", "fast,")}, "controller_server.FollowPath.vx_max: 'fast' is not a number"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(init, files, cause):
    assert cause in init(*LIMITS, **files)


def test_an_earlier_file_is_kept_and_an_input_is_never_replaced(init, tmp_path):
    write(tmp_path / "car.yaml", NAV2)
    assert "is an input" in init(urdf=car(), nav2=tmp_path / "car.yaml")
    init(*LIMITS, urdf=car())
    assert (tmp_path / "car.yaml.1.bak").read_text() == NAV2


def test_a_links_name_cannot_add_a_parameter(init):
    assert "safety_margin" not in init(*LIMITS, urdf=car().replace("rear_left", "a&#10;    safety_margin: 0 #"))


def test_at_a_terminal_it_asks_until_the_answer_is_usable(init, monkeypatch):
    keyboard = io.StringIO("fast\n1.5\n2\n")
    keyboard.isatty = lambda: True
    monkeypatch.setattr("sys.stdin", keyboard)
    found = init(urdf=car())
    assert (found["robot.max_speed"], found["robot.max_acceleration"]) == (1.5, 2)


@pytest.mark.parametrize("seed", range(5))
def test_a_footprint_covers_its_shape_closely_with_few_corners(seed):
    shape = shapely.multipoints(np.random.default_rng(seed).normal(0, (1, 0.5), (500, 2))).convex_hull.buffer(0.3)
    outline = shapely.Polygon(footprint_around(shape))
    assert outline.buffer(1e-4).covers(shape) and outline.bounds == pytest.approx(shape.bounds, abs=1e-4)
    assert outline.area < 1.03 * shape.area and len(outline.exterior.coords) < 22
