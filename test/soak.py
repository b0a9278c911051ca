"""Drive to and fro at 50 Hz against the wall clock, with a new map every 3 s as SLAM sends it.

Fails if a gap between commands exceeds three periods, if a node's memory grows, or if a goal is missed.
It measures the machine as well as the nodes, so it is no part of the test suite: run it on a quiet one.
"""

import argparse
import itertools
import math
import re
import sys
import time
from pathlib import Path

import numpy as np
from geometry_msgs.msg import PoseStamped, TwistStamped
from nav_msgs.msg import OccupancyGrid
from rclpy.qos import QoSProfile
from std_msgs.msg import Header
from support.rig import Rig

from polytope_dcbf_planner.files.scenario import load_scenario
from polytope_dcbf_planner.ros.messages.navigation import pose_message
from polytope_dcbf_planner.ros.messages.obstacles import grid_message
from polytope_dcbf_planner.ros.nodes.base import LATCHED

PERIOD, MAP_PERIOD = 0.02, 3.0  # s
LONGEST_GAP = 3 * PERIOD
GROWTH_LIMIT = 5.0  # MB, from the second quarter of the run to the last
SETTINGS = {"lock_step": False, "control_period": PERIOD, "command_timeout": LONGEST_GAP, "safety_margin": 0.04}


def megabytes(process):
    return int(re.search(r"VmRSS:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())[1]) / 1024


def soak(rig, scenario, seconds):
    """Return when each command was sent, each node's memory over time, and how each goal ended."""
    header, sent, outcomes = Header(frame_id="map"), [], []
    rig.simulate(scenario, send_goal=False)
    goals, maps = rig.publisher(PoseStamped, "goal_pose"), rig.publisher(OccupancyGrid, "map", LATCHED, subscribers=2)
    rig.wait(lambda: rig.local.state == rig.planner.state == "idle")
    rig.node.create_subscription(
        TwistStamped, "cmd_vel", lambda _, info: sent.append(info["source_timestamp"] / 1e9), QoSProfile(depth=1000)
    )
    grid, memory = grid_message(header, scenario.map), {name: [] for name in rig.processes}
    ends, deadline = itertools.cycle([(*scenario.goal, math.nan)[:3], scenario.start]), time.monotonic() + seconds
    while time.monotonic() < deadline:
        if rig.planner.concluded or rig.planner.state == "idle":
            last = rig.planner
            outcomes += [last] if last.concluded else []
            goals.publish(PoseStamped(header=header, pose=pose_message(next(ends))))
            rig.wait(lambda last=last: rig.planner.plan != last.plan)
        maps.publish(grid)
        rig.holds_within(MAP_PERIOD, lambda: False)
        for name, process in rig.processes.items():
            memory[name].append(megabytes(process))
    return sent, memory, outcomes


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=10.0)
    parser.add_argument("--scenario", default="office", help="one on an occupancy map")
    arguments = parser.parse_args()
    with Rig() as rig:
        sent, memory, outcomes = soak(rig, load_scenario(arguments.scenario, SETTINGS), 60 * arguments.minutes)

    gaps, missed = np.diff(sent), [outcome.cause for outcome in outcomes if outcome.state != "arrived"]
    print(f"{len(outcomes) - len(missed)} of {len(outcomes)} goals reached", *missed, sep="\n  ")
    print(
        f"{len(sent)} commands; gaps: median {1000 * np.median(gaps):.1f} ms, longest {1000 * gaps.max():.1f} ms, "
        f"{(gaps > LONGEST_GAP).sum()} over {1000 * LONGEST_GAP:.0f} ms"
    )
    growths = []
    for name, sizes in memory.items():
        _, early, _, late = map(np.median, np.array_split(sizes, 4))
        growths.append(late - early)
        print(f"{name}: {early:.1f} MB in the second quarter, {late:.1f} MB in the last")
    return int(bool(missed) or gaps.max() > LONGEST_GAP or max(growths) > GROWTH_LIMIT)


if __name__ == "__main__":
    sys.exit(main())
