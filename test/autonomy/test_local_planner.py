"""The local planner's decisions with no DDS: frames behind the lookup, and conversions that never hold up a tick."""

import math
import threading
import time

import numpy as np
import pytest
from support.room import PILLAR, least_gap, room, straight
from support.transforms import Transforms

from polytope_dcbf_planner.autonomy.inputs import Cloud, Odometry, Poses, StampedScan, Update
from polytope_dcbf_planner.autonomy.local_planner import LocalPlanner
from polytope_dcbf_planner.autonomy.transforms import Transform
from polytope_dcbf_planner.geometry.motion import relative
from polytope_dcbf_planner.sim.lidar import Lidar
from polytope_dcbf_planner.sim.plant import Plant
from polytope_dcbf_planner.world.maps import PolygonMap

ODOM = (3.0, -1.0, 1.0)  # the odometry's frame, in the map
WALL = np.array([[3.0, -2.0], [3.2, -2.0], [3.2, 2.0], [3.0, 2.0]])


class Drive:
    def __init__(self, **changes):
        scenario = self.scenario = room({"lock_step": True, "command_type": "ackermann"} | changes)
        self.tf = Transforms({("map", "odom"): Transform(ODOM)})
        self.planner = LocalPlanner(scenario.robot, scenario.parameters, scenario.interface(), self.tf)
        self.plant = Plant(scenario.robot, scenario.plant, scenario.parameters, (0.0, 0.0, 0.0))
        self.rows, self.sense = [], lambda: None

    def step(self, count=1):
        for _ in range(count):
            now, state = self.plant.time + 100, self.plant.state
            self.planner.observe(now, Odometry(now, "odom", "base", relative(state[:3], ODOM), state.speed))
            if scan := self.sense():
                self.planner.see(now, StampedScan("laser", now, scan))
            if tick := self.planner.tick(now):
                self.plant.send(tick.command)
            self.rows += self.plant.advance_to(self.plant.time + 0.1)
        return self.planner.report

    def know(self, source, frame, *polygons):
        self.planner.offer(self.plant.time + 100, source, Update(frame, 0.0, PolygonMap(polygons).world))
        self.step()
        self.finish_converting()

    def finish_converting(self):
        while self.planner.sources.busy:
            time.sleep(0.001)
            self.planner.prepare()


def test_it_waits_for_the_obstacles_that_it_expects():
    drive = Drive(expect_map=True)
    drive.planner.follow(Poses("map", 0.0, straight(2.0)))
    drive.know("obstacles", "map")
    assert drive.step(5).cause == "no obstacles yet: waiting for map" and drive.plant.state.x == 0
    drive.know("map", "map")
    assert drive.step(60).state == "arrived"


def test_ticks_go_on_while_a_new_map_is_converted_and_only_the_last_of_a_burst_is():
    drive, release, converted = Drive(), threading.Event(), []

    def slow(number):
        def convert(origin):
            release.wait()
            converted.append(number)
            return PolygonMap([WALL]).world(origin)

        return Update("map", 0.0, convert)

    drive.know("map", "map")
    drive.planner.follow(Poses("map", 0.0, straight(5.0)))
    for number in range(10):
        drive.planner.offer(0.0, "map", slow(number))
        assert drive.step().state == "driving"
    assert drive.plant.state.speed > 0.6
    release.set()
    drive.finish_converting()
    assert converted == [0, 9]
    assert drive.step(60).state == "blocked" and least_gap(drive.rows, WALL) > 0.02


def test_a_lost_transform_stops_the_car_until_it_returns():
    drive = Drive()
    drive.know("map", "map")
    drive.planner.follow(Poses("map", 0.0, straight(5.0)))
    drive.tf["map", "odom"] = Transform(ODOM, stamp=100.0)
    assert drive.step(25).cause.startswith("lost transform") and drive.plant.resting
    drive.tf["map", "odom"] = Transform(ODOM)
    assert drive.step(100).state == "arrived"


def test_after_a_jump_in_localization_what_was_sensed_is_still_avoided():
    drive = Drive()
    in_odom = np.array([relative((x, y, 0.0), ODOM)[:2] for x, y in WALL])
    drive.know("obstacles", "odom", in_odom)
    drive.planner.follow(Poses("map", 0.0, straight(5.0)))
    drive.step(10)
    drive.tf["map", "odom"] = Transform((ODOM[0] - 0.6, ODOM[1], ODOM[2]))  # the car now thinks it is further back
    assert drive.step(80).state == "blocked"
    assert least_gap(drive.rows, WALL) > 0.02


@pytest.mark.parametrize("upside_down", [False, True])
def test_a_scan_is_placed_by_its_sensors_frame(upside_down):
    drive = Drive(**{"plant.lidar_x": 0.3})
    lidar, turn = Lidar(drive.scenario.plant, PolygonMap([np.add(PILLAR, (0.0, 1.0))]).world((0.0, 0.0))), math.pi / 2
    drive.tf["base", "laser"] = Transform((0.3, 0.0, turn), upside_down=upside_down)
    scan, sign = lidar.scan((0.0, 0.0, 0.0)), -1 if upside_down else 1
    drive.sense = lambda: scan._replace(
        angle_min=sign * (scan.angle_min - turn), angle_increment=sign * scan.angle_increment
    )
    assert drive.step(2).cause == ""
    points = drive.planner.frames.points_out(drive.planner.scans.discs()[0])
    assert points.min(axis=0) == pytest.approx((2.5, 0.6), abs=0.06)
    assert points[:, 1].max() == pytest.approx(1.3, abs=0.06)


def test_a_lidar_that_goes_blind_stops_the_car_until_it_sees_again():
    drive = Drive()
    lidar = Lidar(drive.scenario.plant, PolygonMap([np.array(PILLAR)]).world((0.0, 0.0)))
    drive.tf["base", "laser"] = Transform(lidar.mount)
    drive.sense = seeing = lambda: lidar.scan(drive.plant.state[:3])
    drive.planner.follow(Poses("map", 0.0, straight(5.0)))
    drive.step(8)
    drive.sense = lambda: seeing()._replace(ranges=np.full(1080, math.inf))
    assert drive.step(80).cause.startswith("blind scan") and drive.plant.resting and drive.plant.state.x < 1
    drive.sense = seeing
    assert drive.step(120).state == "arrived" and least_gap(drive.rows, PILLAR) > 0.02


@pytest.mark.parametrize("frame", ["map", "odom", "site"])
def test_a_cloud_in_a_fixed_frame_stays_where_it_is_however_old(frame):
    drive, place = Drive(cloud_topic="points"), {"map": (0.0, 0.0, 0.0), "odom": ODOM, "site": (1.0, 2.0, 0.5)}[frame]
    drive.tf["map", "site"] = Transform((1.0, 2.0, 0.5))
    drive.know("map", "map")
    drive.planner.follow(Poses("map", 0.0, straight(5.0)))
    drive.step(15)
    now = drive.plant.time + 100
    drive.planner.see(now, Cloud(frame, now - 0.4, np.array([[*relative((4.0, 1.0, 0.0), place)[:2], 0.3]])), "cloud")
    drive.step()
    assert drive.planner.frames.points_out(drive.planner.scans.discs()[0])[0] == pytest.approx((4.0, 1.0))


@pytest.mark.parametrize("correction", [0.03, 0.05, 0.1])
def test_a_small_correction_moves_the_filtered_pose_with_what_was_sensed(correction):
    drive = Drive(position_noise=0.02)
    drive.know("obstacles", "odom", np.array([relative((x, y, 0.0), ODOM)[:2] for x, y in WALL]))
    drive.step(30)
    drive.tf["map", "odom"] = Transform((ODOM[0] + correction, ODOM[1], ODOM[2]))
    drive.step()
    assert drive.planner.controller.estimate.x == pytest.approx(correction, abs=1e-6)


def test_a_scan_that_comes_twice_counts_once():
    def remembered(copies):
        drive = Drive(**{"scan_frame": "laser", "plant.lidar_noise": 0.02, "plant.lidar_specks": 0.02})
        lidar = Lidar(drive.scenario.plant, drive.scenario.true_world())
        drive.planner.follow(Poses("map", 0.0, straight(2.0)))
        for _ in range(10):
            now, scan = drive.plant.time + 100, lidar.scan(drive.plant.state[:3])
            drive.step()
            for _ in range(copies):
                drive.planner.see(now, StampedScan("laser", now, scan._replace(ranges=scan.ranges.copy())))
                drive.planner.prepare()
        return drive.planner.scans.memories["scan"].points

    assert len(once := remembered(1)) and np.array_equal(remembered(3), once)
