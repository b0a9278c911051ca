import json
import math
import re

import numpy as np
import pytest
from support.bags import EPOCH, header, new, pose, time_of, transform, twist
from support.drives import PARAMETERS, WALLS, drive_bag
from support.files import write
from support.records import MARKUP

from polytope_dcbf_planner.cli.main import main

CORRIDOR = [[(-9, -0.35), (30, -0.35), (30, 0.35), (-9, 0.35)]]


@pytest.fixture
def replay(tmp_path):
    def run(bag, *settings):
        parameters = write(tmp_path / "car.yaml", PARAMETERS)
        options = [
            "--params",
            str(parameters),
            "--out",
            str(tmp_path / "out"),
            *(["--set", *settings] if settings else []),
        ]
        status = main(["replay", str(bag), *options])
        report = json.loads((tmp_path / "out/report.json").read_text())
        assert status == bool(report["findings"]) and (tmp_path / "out/replay.html").exists()
        return report

    return run


def proposed(mend):
    """Return the settings that a mend spells out."""
    pairs = re.findall(r'([a-z]+[_.][a-z_]+) to ("[^"]*"|[\d.-]*\d|/[\w/]+|true|odom\b|twist\b)', mend)
    return ["=".join(pair).replace('"', "") for pair in pairs]


@pytest.mark.parametrize("name", ["ros2", "ros1.bag"])
def test_a_sound_bag_has_no_findings_and_no_stops(tmp_path, replay, name):
    report = replay(drive_bag(tmp_path / name, seconds=12.0))
    assert (report["findings"], report["stops"], report["notes"]) == ([], [], [])


MENDED_BY_A_PARAMETER = {
    "another scan topic": ({"scan_topic": "/front/lidar"}, "missing topic", "scan_topic"),
    "another odometry topic": ({"odom_topic": "/wheels/odom"}, "missing topic", "odom_topic"),
    "late scans": ({"latency": 0.7}, "late topic", "scan_timeout"),
    "a silent lidar": ({"silence": (5.0, 6.2)}, "late topic", "scan_timeout"),
    "no localizer": ({"localized_until": -1.0}, "broken frames", "global_frame"),
    "a bumper in view": ({"own_range": 0.42}, "body in the lidar's view", "robot.footprint"),
    "a turned lidar": ({"mount": (0.25, 0.0, 0.15)}, "walls smear", "scan_yaw"),
    "a lidar that faces back": ({"mount": (0.25, 0.0, math.pi)}, "walls smear", "scan_yaw"),
    "a lidar elsewhere": ({"mount": (0.0, 0.0, 0.0)}, "walls smear", "scan_x"),
    "a base frame ahead of the axle": ({"ahead": 0.2}, "misplaced rear axle", "base_offset"),
    "a noisy pose": ({"position_noise": 0.04}, "margin too small", "safety_margin"),
    "a noisy lidar": ({"range_noise": 0.04}, "margin too small", "safety_margin"),
    "a slow simulator": ({"clock": 1e6, "pace": 0.7}, "another clock", "use_sim_time"),
    "other commands": ({"extra": [(1.0, "/drive", twist(0.0, 0.0))]}, "wrong command type", "command_type"),
}


@pytest.mark.parametrize(("fault", "name", "parameter"), MENDED_BY_A_PARAMETER.values(), ids=MENDED_BY_A_PARAMETER)
def test_a_fault_is_named_and_its_mend_mends_it(tmp_path, replay, fault, name, parameter):
    bag = drive_bag(tmp_path / "bag", seconds=12.0, **fault)
    (finding,) = replay(bag, "command_type=ackermann")["findings"]
    assert (finding["name"], finding["parameter"]) == (name, parameter)
    assert (
        replay(bag, "scan_frame=laser" if name == "walls smear" else "scan_frame=", *proposed(finding["mend"]))[
            "findings"
        ]
        == []
    )


MENDED_ELSEWHERE = {
    "no odometry": ({"odom_topic": ""}, "no Odometry on /odom", "odom_topic"),
    "no scans": ({"scan_topic": ""}, "no scans and no map", "scan_topic"),
    "no mount": ({"has_mount": False}, "joins base_link to laser", "scan_frame"),
    "a localizer that dies": ({"localized_until": 6.0}, "lost transform", "transform_timeout"),
    "two parents": (
        {
            "extra": [
                (t, "/tf", transform(EPOCH + t, parent, "base_link", (0, 0, 0)))
                for t, parent in ((0.1, "a"), (0.2, "b"))
            ]
        },
        "several parents",
        "transform_topic",
    ),
    "no twist": ({"twist": lambda *_: (0.0, 0.0)}, "a speed of zero", "odom_topic"),
    "a twist in the world": (
        {"twist": lambda speed, turn, yaw: (speed * math.cos(yaw), turn)},
        "the world's x axis",
        "odom_topic",
    ),
    "a twist in degrees": (
        {"twist": lambda speed, turn, _: (speed, math.degrees(turn))},
        "yaw rate that is 57.",
        "odom_topic",
    ),
    "early stamps": ({"stamp_error": -0.15}, "stamps were 0.15 s later", "safety_margin"),
    "overstated turns": ({"turn_scale": 1.3}, "the odometry turned 0.7", "odom_topic"),
    "a lidar upside down": ({"mirrored": True}, "the other way up", "scan_frame"),
}


@pytest.mark.parametrize(("fault", "evidence", "parameter"), MENDED_ELSEWHERE.values(), ids=MENDED_ELSEWHERE)
def test_a_fault_of_the_robot_is_named_with_its_cause(tmp_path, replay, fault, evidence, parameter):
    (finding,) = replay(drive_bag(tmp_path / "bag", seconds=12.0, **fault))["findings"]
    assert evidence in finding["evidence"] and finding["parameter"] == parameter and parameter in finding["mend"]


def test_walls_close_beside_a_straight_drive_are_not_the_body(tmp_path, replay):
    assert replay(drive_bag(tmp_path / "bag", seconds=8.0, walls=CORRIDOR, straight=True))["findings"] == []


def test_a_body_within_the_footprint_is_only_noted(tmp_path, replay):
    report = replay(drive_bag(tmp_path / "bag", seconds=8.0, own_range=0.2))
    assert not report["findings"] and "6 beams of /scan end within the footprint" in report["notes"][0]


def test_the_stops_say_when_and_why(tmp_path, replay):
    post = [(2.35, -0.1), (2.5, -0.1), (2.5, 0.1), (2.35, 0.1)]  # the rear axle is there after 6.2 s
    stops = replay(drive_bag(tmp_path / "bag", seconds=12.0, walls=[*WALLS, post], silence=(9.0, 10.0)))["stops"]
    assert any(each["cause"].startswith("inside the margin") and 5 < each["start"] < 6.2 for each in stops)
    (stale,) = (each for each in stops if each["cause"].startswith("stale scan"))
    assert (stale["start"], stale["end"]) == pytest.approx((9.5, 10.0), abs=0.15)


def test_a_map_and_a_cloud_reach_the_planner(tmp_path, replay):
    cells = np.zeros((80, 80), np.int8)
    cells[39:41, 63:65] = 100  # where the car is after 6.2 s
    info = new("nav_msgs/MapMetaData", time_of(0), 0.1, 80, 80, pose(-4.0, -4.0, 0.0))
    fields = [new("sensor_msgs/PointField", name, 4 * i, 7, 1) for i, name in enumerate("xyz")]
    points = np.array([(1.5, -1.17, 0.2)] * 4, "<f4").view(np.uint8).ravel()  # and after 9.2 s
    extra = [(0.0, "/map", new("nav_msgs/OccupancyGrid", header(EPOCH, "map"), info, cells.ravel()))]
    for time in np.arange(0.1, 12.0, 0.2):
        cloud = new("sensor_msgs/PointCloud2", header(EPOCH + time, "map"), 1, 4, fields, False, 12, 48, points, True)
        extra.append((time, "/points", cloud))
    report = replay(drive_bag(tmp_path / "bag", seconds=12.0, scan_topic="", extra=extra), "cloud_topic=points")
    inside = [each for each in report["stops"] if each["cause"].startswith("inside the margin")]
    assert not report["findings"] and [each["end"] for each in inside] == pytest.approx([6.4, 9.4], abs=0.25)
    assert report["stops"][0]["cause"].startswith("blocked") and report["stops"][0]["start"] < 5


def test_the_bag_of_a_simulated_drive_is_sound(tmp_path, replay):
    parameters, changes = write(tmp_path / "car.yaml", PARAMETERS), ["plant.lidar=true", "plant.lidar_sweep_time=0.05"]
    task = ["--map", "office", "--start", "1.5", "1.5", "0", "--goal", "14", "8.5", "--params", str(parameters)]
    assert main(["run", *task, "--bag", "--out", str(tmp_path / "run"), "--set", *changes, "base_offset=0.2"]) == 0
    report = replay(
        tmp_path / "run/bag",
        "base_offset=0.2",
        "expect_scan=true",
        "robot.footprint=[[-0.3,-0.15],[0.25,-0.15],[0.25,0.15],[-0.3,0.15]]",
    )
    assert (report["findings"], report["stops"]) == ([], []) and "checked in full" not in str(report["notes"])


def test_a_topics_name_stays_text_on_the_page(tmp_path, replay):
    assert MARKUP in replay(drive_bag(tmp_path / "bag", seconds=2.0, scan_topic=f"/{MARKUP}"))["findings"][0]["mend"]
    assert MARKUP not in (tmp_path / "out/replay.html").read_text()


@pytest.mark.parametrize(
    ("make", "settings", "cause"),
    [
        (lambda bag: bag, [], "does not exist"),
        (lambda bag: write(bag.with_suffix(".bag"), "#ROSBAG V2.0\n"), [], "is not a whole ROS 1 bag"),
        (lambda bag: write(bag.with_suffix(".mcap"), "text"), [], "is not a whole rosbag2"),
        (lambda bag: bag, ["--set", "scan_topik=a"], "did you mean scan_topic"),
    ],
)
def test_bad_input_is_refused_with_its_cause(tmp_path, capsys, make, settings, cause):
    options = ["--params", str(write(tmp_path / "car.yaml", PARAMETERS)), "--out", str(tmp_path / "out"), *settings]
    assert main(["replay", str(make(tmp_path / "bag")), *options]) == 2
    assert cause in capsys.readouterr().err and not (tmp_path / "out").exists()
