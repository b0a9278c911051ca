"""A plant that shares nothing with the planner: CommonRoad's BMW 320i with tyre slip, behind actuators of its own."""

import math
from collections import deque

import numpy as np
from vehiclemodels.parameters_vehicle2 import parameters_vehicle2
from vehiclemodels.vehicle_dynamics_ks import vehicle_dynamics_ks
from vehiclemodels.vehicle_dynamics_st import vehicle_dynamics_st

from polytope_dcbf_planner.api import Controller, Goal, Navigator, State

CAR = parameters_vehicle2()
ROBOT = {
    "footprint": [[-0.85, -0.81], [3.66, -0.81], [3.66, 0.81], [-0.85, 0.81]],
    "wheelbase": CAR.a + CAR.b,
    "max_steering": 0.75,
    "max_steering_rate": CAR.steering.v_max,
    "max_acceleration": 1.2,
    "max_speed": 3.0,
}
FLAWS = {
    "command_delay": 0.08,
    "speed_lag": 0.3,
    "speed_dead_band": 0.15,
    "steering_lag": 0.12,
    "steering_gain": 0.9,
    "steering_offset": 0.03,
}
STEP = 0.005  # s
SLIPS_FROM = 1.5  # m/s; its single-track model is unstable in reverse and at low speed


class CommonRoadCar:
    def __init__(self, pose=(0.0, 0.0, 0.0), braking=ROBOT["max_acceleration"], **flaws):
        self.flaws, self.braking, self.time = FLAWS | flaws, braking, 0.0
        self.axle = np.array([pose[0], pose[1], 0.0, 0.0, pose[2]])  # x, y, steering, speed, yaw
        self.slip = None  # while the tyres slip, the single-track model's own state
        self.queue, self.command, self.poses = deque(), (0.0, 0.0), []
        self.dice = np.random.default_rng(0)

    def odometry(self):
        x, y, _, speed, yaw = self.axle + self.dice.normal(0, [0.01, 0.01, 0, 0, 0.003])
        return State(x, y, yaw, speed)

    def send(self, command):
        self.queue.append((self.time + self.flaws["command_delay"], command[:2]))

    def advance_to(self, time):
        while self.time < time - STEP / 2:
            while self.queue and self.queue[0][0] < self.time + STEP / 2:
                self.command = self.queue.popleft()[1]
            self._step(self._inputs())
            self.time += STEP
        self.poses.append(self.axle[[0, 1, 4]])

    def _inputs(self):
        flaws, (speed, steering) = self.flaws, self.command
        speed *= abs(speed) >= flaws["speed_dead_band"] - 1e-9
        wheels = np.clip(flaws["steering_gain"] * steering + flaws["steering_offset"], -0.75, 0.75)
        lag = STEP if not speed and abs(self.axle[3]) < 0.005 else flaws["speed_lag"]  # friction
        return [
            (wheels - self.axle[2]) / flaws["steering_lag"],
            np.clip((speed - self.axle[3]) / lag, -self.braking, self.braking),
        ]

    def _step(self, inputs):
        x, y, steering, speed, yaw = self.axle
        if speed < SLIPS_FROM:
            self.slip, self.axle = None, self.axle + STEP * np.array(vehicle_dynamics_ks(self.axle, inputs, CAR))
            return
        if self.slip is None:
            bend = math.tan(steering) / ROBOT["wheelbase"]
            centre = x + CAR.b * math.cos(yaw), y + CAR.b * math.sin(yaw)
            self.slip = np.array([*centre, steering, speed, yaw, speed * bend, math.atan(CAR.b * bend)])
        self.slip = self.slip + STEP * np.array(vehicle_dynamics_st(self.slip, inputs, CAR))
        x, y, steering, speed, yaw = self.slip[:5]
        self.axle = np.array([x - CAR.b * math.cos(yaw), y - CAR.b * math.sin(yaw), steering, speed, yaw])


def drive_car(scenario, car):
    """Close the loop through the public API, and return the last decision and every tick."""
    robot, parameters, world = scenario.robot, scenario.parameters, scenario.known_world()
    navigator, controller, ticks = Navigator(robot, parameters), Controller(robot, parameters), []
    controller.set_obstacles("map", world)
    decision = navigator.begin(Goal(*scenario.goal), world, scenario.start)
    controller.follow(decision.path)
    while decision.status == "driving" and car.time < scenario.time_limit:
        controller.observe(car.time, car.odometry())
        ticks.append(tick := controller.tick(car.time))
        car.send(tick.command)
        car.advance_to(car.time + parameters.control_period)
        if tick.status.settled:
            navigator.limit_steering(controller.lock)
            decision = navigator.resume(world, tick.state[:3], tick.cause)
            controller.follow(decision.path)
    return decision, ticks
