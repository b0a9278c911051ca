"""A whole replay: match the topics, read the bag once for its outline, run the planner, and check what it saw."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from polytope_dcbf_planner.common.arrays import Floats
from polytope_dcbf_planner.files.bag_file import Bag
from polytope_dcbf_planner.files.ros_parameters import SIM_TIME, read_configuration
from polytope_dcbf_planner.parameters.interface import Interface
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.replay.finding import Finding, Stop
from polytope_dcbf_planner.replay.frames import check_frames
from polytope_dcbf_planner.replay.log import Log
from polytope_dcbf_planner.replay.odometry import (
    margin_findings,
    noise_notes,
    noise_of,
    offset_findings,
    twist_findings,
)
from polytope_dcbf_planner.replay.outline import Outline, outline_of
from polytope_dcbf_planner.replay.own_body import body_findings, own_points
from polytope_dcbf_planner.replay.shadow import Lidar, Shadow
from polytope_dcbf_planner.replay.smear import Setting, smear_findings
from polytope_dcbf_planner.replay.stops import fault_findings, stops_of
from polytope_dcbf_planner.replay.timing import clock_findings, late_findings
from polytope_dcbf_planner.replay.topics import GRIDS, ODOMETRY, kind_of, wiring_of
from polytope_dcbf_planner.vehicle.robot import Robot
from polytope_dcbf_planner.world.maps import Point

_READING = 0.1  # the share of the work that the first reading of the bag takes


@dataclass
class Inspection:
    """What a replay found."""

    name: str
    duration: float  # s
    footprint: Floats
    findings: list[Finding]
    notes: list[str]  # what was not checked, and what is harmless
    stops: list[Stop] = field(default_factory=list)
    log: Log | None = None  # None if the planner could not run at all
    origin: Point = (0.0, 0.0)  # of the log's poses


def inspect(bag: Bag, given: Mapping[str, Any], on_progress: Callable[[float, str], None]) -> Inspection:
    """`given` are the planner's ROS parameters, each as its own type."""
    robot, parameters, interface = read_configuration(given)
    wiring, duration = wiring_of(bag, interface), max(bag.end - bag.start, 0.0)
    found = Inspection(
        bag.path.resolve().name, duration, np.array(robot.footprint), [*wiring.findings], [*wiring.notes]
    )
    if not (odom_topic := wiring.topic_of(ODOMETRY)):
        found.notes.append("With no odometry the planner cannot run, so nothing else was checked.")
        return found
    outline = outline_of(bag, wiring, lambda share: on_progress(_READING * share, "reading"))
    found.findings += clock_findings(outline, given.get(SIM_TIME, False)) + late_findings(outline, interface)
    if len({each.stamp for each in outline.odometry}) < 2:
        evidence = f"{odom_topic} has no two messages with different stamps, a finite pose and a real quaternion."
        found.findings.append(
            Finding("unusable messages", evidence, "odom_topic", "Mend its node, or set odom_topic to other odometry.")
        )
        return found
    frames = check_frames(outline, interface)
    found.findings += frames.findings + twist_findings(outline.odometry, odom_topic, robot)
    lost = frames.unplaced.intersection(GRIDS)  # the planner can do without these, and show what else is wrong
    wiring = wiring._replace(sources={topic: name for topic, name in wiring.sources.items() if name not in lost})

    start, end = outline.clock.robot_time(np.array([bag.start, bag.end])).tolist()
    found.duration = end - start
    found.log = log = Log(parameters, start, found.duration)
    shadow = Shadow(robot, parameters, _for_replay(frames.interface, {*wiring.sources.values()}), outline, log)
    shadow.run(bag, wiring, lambda share: on_progress(_READING + (1 - _READING) * share, "running the planner"))
    found.stops, found.origin = stops_of(log.verdicts), shadow.origin
    found.findings += fault_findings(log.verdicts, frames.unplaced)
    on_progress(1.0, "checking the scans")
    _check_senses(found, outline, shadow.lidars(), robot, parameters, interface.base_offset)
    return found


def _for_replay(interface: Interface, sources: set[str]) -> Interface:
    """Await only what the bag has, and let no solve be late: this computer is not the car's."""
    kinds = {kind_of(name) for name in sources if " " not in name}
    awaited = [
        name for name in vars(interface) if name.startswith("expect_") and name.removeprefix("expect_") not in kinds
    ]
    changes: dict[str, Any] = dict.fromkeys(awaited, False)
    return replace(interface, solve_deadline=math.inf, **changes)


def _check_senses(
    found: Inspection, outline: Outline, lidars: dict[str, Lidar], robot: Robot, parameters: Parameters, offset: float
) -> None:
    assert found.log
    if len((motion := found.log.motion).times) < 2:
        found.notes.append("The planner took no odometry, so the noise and the scans were not checked.")
        return
    noise = noise_of(motion, max((each.noise for each in lidars.values()), default=0.0))
    found.findings += offset_findings(motion, offset, robot, noise)
    for source, lidar in lidars.items():
        scans, topic = found.log.scans[source], outline.streams[source].topic
        if (points := own_points(scans, lidar, motion, robot)) is not None:
            found.findings += (
                seen := body_findings(points, topic, lidar, robot, parameters.scan_resolution / 2, offset)
            )
            if len(points) and not seen:
                found.notes.append(
                    f"{len(points)} beams of {topic} end within the footprint. The planner is blind behind them."
                )
        smears = smear_findings(scans, lidar, motion, Setting(robot, parameters, offset, noise))
        found.findings += [
            each._replace(evidence=f"{topic}: {each.evidence}") if len(lidars) > 1 else each for each in smears or ()
        ]
        if points is None or smears is None:
            found.notes.append(f"The car did not drive far enough among walls for {topic} to be checked in full.")
    found.findings += margin_findings(noise, robot, parameters)
    found.notes += noise_notes(noise, robot, parameters)
