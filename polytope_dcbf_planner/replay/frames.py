"""Findings about frames that the transforms do not join, and how the replay goes on in spite of them."""

from dataclasses import replace
from typing import NamedTuple

from polytope_dcbf_planner.autonomy.transforms import FrameError
from polytope_dcbf_planner.parameters.interface import Interface
from polytope_dcbf_planner.replay.finding import Finding
from polytope_dcbf_planner.replay.outline import Outline
from polytope_dcbf_planner.replay.topics import GRIDS, ODOMETRY

BROKEN = "broken frames"


class Frames(NamedTuple):
    """The findings, and the nearest set-up that works, so that one fault does not hide the others."""

    findings: list[Finding]
    interface: Interface
    unplaced: set[str]  # the sources whose frames cannot be found


def check_frames(outline: Outline, interface: Interface) -> Frames:
    first, findings, unplaced = outline.odometry[0], [], set()
    ground, base = first.frame or interface.global_frame, first.base_frame or interface.base_frame
    if not (_joined(outline, interface.global_frame, ground) or _joined(outline, interface.global_frame, base)):
        evidence = f"No transform joins {interface.global_frame} to the odometry's frame, {ground}."
        mend = f"Run the localizer, and record /tf. To drive with no map, set global_frame to {ground}."
        findings.append(Finding(BROKEN, evidence, "global_frame", mend))
        interface = replace(interface, global_frame=ground)
    for source, (topic, frame, _, _) in outline.streams.items():
        anchors = (base, ground, interface.global_frame)
        if (
            source == ODOMETRY
            or frame in ("", interface.scan_frame)
            or any(_joined(outline, each, frame) for each in anchors)
        ):
            continue
        unplaced.add(source)
        if source not in GRIDS:
            evidence = f"No transform joins {base} to {frame}, the frame of {topic}."
            mend = f"Record /tf_static, or set scan_frame to {frame} and place it with scan_x, scan_y and scan_yaw."
            findings.append(Finding(BROKEN, evidence, "scan_frame", mend))
        elif not any(each.parameter == "global_frame" for each in findings):
            evidence = f"No transform joins {interface.global_frame} to {frame}, the frame of {topic}."
            findings.append(
                Finding(BROKEN, evidence, "global_frame", f"Localize the car in {frame}, and set global_frame to that.")
            )
    if len(parents := outline.parents.get(base, ())) > 1:
        evidence = f"{base} has several parents in TF: {', '.join(sorted(parents))}."
        mend = "Let only one node publish its transform, or give the planner its own with transform_topic."
        findings.append(Finding(BROKEN, evidence, "transform_topic", mend))
    return Frames(findings, interface, unplaced)


def _joined(outline: Outline, target: str, source: str) -> bool:
    try:
        return target == source or bool(outline.transforms(target, source))
    except FrameError:
        return False
