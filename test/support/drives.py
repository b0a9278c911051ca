"""A recording of a car that is driven round a room, with any one thing wrong. It shares no code with the planner."""

import math

import numpy as np
from support.bags import EPOCH, header, new, odometry, time_of, transform, write_bag

WALLS = [  # a room, a pillar and a cupboard
    [(-3.5, -2.6), (3.5, -2.6), (3.5, 2.6), (-3.5, 2.6)],
    [(1.1, -0.1), (1.3, -0.1), (1.3, 0.1), (1.1, 0.1)],
    [(-0.5, 2.0), (0.4, 2.0), (0.4, 2.6), (-0.5, 2.6)],
]
PARAMETERS = """\
/**:
  ros__parameters:
    robot:
      footprint: "[[-0.1, -0.15], [0.45, -0.15], [0.45, 0.15], [-0.1, 0.15]]"
      wheelbase: 0.33
      max_steering: 0.65
      max_acceleration: 2.5
      max_speed: 1.5
    safety_margin: 0.05
"""
SOUND = {
    "seconds": 20.0,
    "mount": (0.25, 0.0, 0.0),  # where the lidar really is; the transform always says this sound value
    "odom_topic": "/odom",
    "scan_topic": "/scan",
    "latency": 0.01,  # of the scans
    "silence": (0.0, 0.0),  # of the scans
    "stamp_error": 0.0,  # of the scans
    "localized_until": math.inf,
    "has_mount": True,
    "twist": lambda speed, yaw_rate, yaw: (speed, yaw_rate),
    "turn_scale": 1.0,
    "ahead": 0.0,  # of the rear axle, the base frame
    "position_noise": 0.002,
    "range_noise": 0.01,
    "own_range": None,  # of the rearmost beams
    "mirrored": False,
    "pace": 1.0,  # of the stamps' clock
    "clock": 0.0,
    "straight": False,
    "walls": WALLS,
    "extra": (),
}
_BEARINGS, _STEP, _SWEEP = np.linspace(-math.pi, math.pi, 360, endpoint=False), 0.01, 0.05


def driven(seconds, turn_scale, straight):
    """Return rows of time, x, y, yaw, speed and yaw rate along a figure of eight, or along the x axis."""
    times = np.arange(0.0, seconds + 1.0, _STEP)
    phases = 0.3 * (times - 1 + np.exp(-times))
    places = 2.4 * np.sin(phases) + 1.2j * np.sin(2 * phases)
    yaws = np.unwrap(np.angle(np.cos(phases) + 1j * np.cos(2 * phases)))
    places, yaws = (3 * phases + 0j, 0 * yaws) if straight else (places, yaws)
    scaled = yaws[0] + turn_scale * (yaws - yaws[0])
    places = np.append(0, np.cumsum(np.diff(places) * np.exp(1j * (scaled - yaws))[1:]))
    speeds = np.abs(np.gradient(places, _STEP))
    return np.column_stack([times, places.real, places.imag, scaled, speeds, np.gradient(scaled, _STEP)])


def drive_bag(path, **changes):
    how, dice = SOUND | changes, np.random.default_rng(0)
    truth, reported = (driven(how["seconds"], scale, how["straight"]) for scale in (1.0, how["turn_scale"]))
    mount = np.add(SOUND["mount"], (-how["ahead"], 0, 0))
    entries = [(0.0, "/tf_static", transform(0.0, "base_link", "laser", mount))] * how["has_mount"]
    for time, x, y, yaw, speed, yaw_rate in reported[: round(how["seconds"] / _STEP) : 4]:
        x, y = dice.normal((x + how["ahead"] * math.cos(yaw), y + how["ahead"] * math.sin(yaw)), how["position_noise"])
        entries.append(
            (time + 0.002, how["odom_topic"], odometry(EPOCH + time, (x, y, yaw), *how["twist"](speed, yaw_rate, yaw)))
        )
        if time < how["localized_until"]:
            entries.append((time, "/tf", transform(EPOCH + time, "map", "odom", (0.0, 0.0, 0.0))))
        if how["clock"]:
            entries.append((time, "/clock", new("rosgraph_msgs/Clock", time_of(EPOCH + time))))
    for time in np.arange(0.1, how["seconds"] - 0.1, 0.1):
        if not how["silence"][0] <= time < how["silence"][1]:
            entries.append((time + _SWEEP + how["latency"], how["scan_topic"], _scan(time, truth, how, dice)))
    entries = [each for each in [*entries, *how["extra"]] if each[1]]
    return write_bag(path, [(EPOCH + how["clock"] + time / how["pace"], *rest) for time, *rest in entries])


def _scan(time, truth, how, dice):
    x, y, yaw = (np.interp(time + np.linspace(0, _SWEEP, len(_BEARINGS)), truth[:, 0], truth[:, i]) for i in (1, 2, 3))
    origins = (x + 1j * y + complex(*how["mount"][:2]) * np.exp(1j * yaw))[:, None]
    beams = np.exp(1j * (yaw + how["mount"][2] + (-_BEARINGS if how["mirrored"] else _BEARINGS)))[:, None]
    rings = [np.array(ring) @ (1, 1j) for ring in how["walls"]]
    first, second = ((np.concatenate([np.roll(ring, shift) for ring in rings]) - origins) / beams for shift in (0, 1))
    with np.errstate(all="ignore"):
        meets = first.real + (second.real - first.real) * first.imag / (first.imag - second.imag)
    ranges = np.where((first.imag * second.imag <= 0) & (meets > 0), meets, np.inf).min(axis=1)
    if how["own_range"]:
        ranges[:6] = how["own_range"]
    ranges = dice.normal(ranges, how["range_noise"]).astype(np.float32)
    angles = _BEARINGS[0], _BEARINGS[-1], _BEARINGS[1] - _BEARINGS[0]
    stamped = header(EPOCH + time + how["stamp_error"], "laser")
    return new(
        "sensor_msgs/LaserScan", stamped, *angles, _SWEEP / (len(ranges) - 1), 0.1, 0.05, 12.0, ranges, ranges[:0]
    )
