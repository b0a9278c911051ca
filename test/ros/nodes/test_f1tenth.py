"""The shipped F1TENTH files, against stand-ins that behave as the car's and the simulator's sources do."""

import math

import numpy as np
import pytest

pytest.importorskip("ackermann_msgs")
pytest.importorskip("tf2_msgs")

from ackermann_msgs.msg import AckermannDriveStamped
from support.car import Car
from support.rig import Rig
from support.room import room, straight
from tf2_msgs.msg import TFMessage

from polytope_dcbf_planner.autonomy.transforms import Link, Transform
from polytope_dcbf_planner.control.controller import Controller
from polytope_dcbf_planner.files.resources import data_root
from polytope_dcbf_planner.files.ros_parameters import read_configuration, read_parameter_file, robot_values
from polytope_dcbf_planner.geometry.motion import along_arc, compose
from polytope_dcbf_planner.ros.graph import NodeSpec
from polytope_dcbf_planner.ros.messages.navigation import stamp_of
from polytope_dcbf_planner.ros.nodes.base import LATCHED
from polytope_dcbf_planner.ros.nodes.sensor_topics import transform_message
from polytope_dcbf_planner.vehicle.bicycle import State
from polytope_dcbf_planner.world.maps import PolygonMap
from polytope_dcbf_planner.world.path import Path

STEP = 0.01  # s


def drive_to_a_wall(name, motor, gear, killed_at=math.inf):
    """Return the least gap from a wall that stands just past the path's end, and how far the car went."""
    robot, parameters, _ = read_configuration(read_parameter_file(data_root() / "config/params" / f"{name}.yaml"))
    controller, reach = Controller(robot, parameters), max(gear * x for x, _ in robot.footprint)
    wall = 4.0 + reach + parameters.safety_margin + 0.03
    controller.set_obstacles("map", PolygonMap(bounds=(-wall, -2, wall, 2)).world((0.0, 0.0)))
    controller.follow(Path(np.linspace((0, 0, 0), (4 * gear, 0, 0), 50)))
    state, sent, furthest = State(0.0, 0.0, 0.0, 0.0), [(-9.0, 0.0, 0.0)], 0.0
    for step in range(2500):
        now = step * STEP
        if step % 5 == 0 and furthest < killed_at:
            controller.observe(now, state)
            sent.append((now + parameters.command_delay, *controller.tick(now).command[:2]))
        came, speed, steering = next(each for each in reversed(sent) if each[0] <= now + 1e-9)
        run = state.speed * STEP
        pose = along_arc(state[:3], run, run * math.tan(steering) / robot.wheelbase)
        state, furthest = State(*pose, motor(state.speed, speed, now - came)), max(furthest, gear * pose[0])
    return wall - reach - furthest, furthest


def vesc(speed, wanted, age):
    """It holds a command for 1 s, and then coasts."""
    wanted, most = (wanted, 2.0) if age < 1.0 else (0.0, 0.5)
    return speed + np.clip(wanted - speed, -most * STEP, most * STEP)


def simulator(speed, wanted, age):
    """Its gain depends on the gear, and on whether it brakes."""
    gains = (4.755, 19.02) if speed > 0 else (0.951, 3.804)
    return speed + np.clip(gains[int(wanted <= speed)] * (wanted - speed), -9.51, 9.51) * STEP


@pytest.mark.parametrize("killed_at", [1.0, 2.5, 3.3, 3.8, math.inf])
def test_the_car_of_a_killed_planner_coasts_to_rest_short_of_the_wall(killed_at):
    gap, went = drive_to_a_wall("f1tenth", vesc, 1, killed_at)
    assert gap > 0.04 and went > min(killed_at, 3.85)


@pytest.mark.parametrize("gear", [1, -1])
def test_the_simulators_speed_law_brings_no_contact(gear):
    gap, went = drive_to_a_wall("f1tenth_sim", simulator, gear)
    assert gap > 0.04 and went > 3.85


def test_it_steers_before_there_is_odometry_since_the_vesc_waits_for_that():
    with Rig() as rig:
        commands = rig.listen(AckermannDriveStamped, "drive")
        robot = {f"robot.{name}": value for name, value in robot_values(room().robot, 0.0).items()}
        rig.launch(NodeSpec("local_planner", robot | {"command_type": "ackermann"}))
        rig.wait(lambda: commands and rig.local.cause == "no odometry yet")
        assert (commands[0].drive.speed, commands[0].drive.steering_angle) == (0, 0)


def test_particle_filters_late_transform_to_the_laser_localizes_the_car():
    with Rig() as rig:
        car, correction, mount, before = Car(rig, {"command_type": "ackermann"}), (0.5, 0.4, 0.0), (0.27, 0.0, 0.0), []
        fixed = transform_message(stamp_of(0), Link("base_link", "laser", Transform(mount)))
        rig.publisher(TFMessage, "/tf_static", LATCHED).publish(TFMessage(transforms=[fixed]))
        transforms = rig.publisher(TFMessage, "/tf")

        def publish(car):
            stamp, pose = car.header.stamp, car.state[:3]
            transforms.publish(
                TFMessage(transforms=[transform_message(stamp, Link("odom", "base_link", Transform(pose))), *before])
            )
            before[:] = [
                transform_message(stamp, Link("map", "laser", Transform(compose(correction, compose(pose, mount)))))
            ]

        car.odom_frame, car.before_step = "odom", publish
        car.send_obstacles()
        car.send_plan(straight(4.0, y=0.4, start=0.5))
        car.until(lambda: car.state.x > 2.0)
        assert rig.local.x == pytest.approx(car.state.x + 0.5, abs=0.08)
        car.until_state("arrived")
        assert car.state[:2] == pytest.approx((4.0, 0.0), abs=0.15)
