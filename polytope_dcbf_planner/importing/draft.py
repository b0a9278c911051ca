"""Weighing what all the files say, into one value for each parameter."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely

from polytope_dcbf_planner.common.errors import InputError
from polytope_dcbf_planner.files.footprints import footprint_around
from polytope_dcbf_planner.files.ros_document import Entry
from polytope_dcbf_planner.files.ros_parameters import parameter_specs, read_configuration
from polytope_dcbf_planner.files.values import suggestion
from polytope_dcbf_planner.geometry.shapes import placed
from polytope_dcbf_planner.importing.evidence import DECIMALS, Evidence
from polytope_dcbf_planner.importing.footprint import overhang
from polytope_dcbf_planner.importing.from_nav2 import TURNING_RADIUS
from polytope_dcbf_planner.importing.from_urdf import Survey, usual_base_frame
from polytope_dcbf_planner.importing.urdf import Description

_BY_HAND = "given with --set"
_SAME_WHEELBASE = 0.02  # share; a controller that is further off steers another arc than the one that was checked
_SAME_BODY = 0.05  # of the width, by which the URDF's shapes may stand out of Nav2's footprint
_MOST_WHEELBASES = 10  # of a body's length or width; more is a mesh in millimetres
_REQUIRED = {  # with the form of each one's value
    "robot.footprint": '"[[X,Y],[X,Y],...]"',
    "robot.wheelbase": "METRES",
    "robot.max_steering": "RADIANS",
    "robot.max_speed": "METRES_PER_SECOND",
    "robot.max_acceleration": "METRES_PER_SECOND_SQUARED",
}
_FORMS = _REQUIRED | {"base_offset": "METRES", "base_frame": "LINK"}


class Problem(NamedTuple):
    """A figure that is missing or contradictory."""

    name: str
    cause: str

    @property
    def form(self) -> str:
        return _FORMS[self.name]


class Draft(NamedTuple):
    """The parameters so far. They may be written only if there are no problems."""

    entries: dict[str, Entry]
    problems: list[Problem]
    notes: list[str]
    survey: Survey | None

    @property
    def values(self) -> dict[str, Any]:
        return {name: entry.value for name, entry in self.entries.items()}


def draft_of(description: Description | None, controllers: Evidence, nav2: Evidence, given: Mapping[str, Any]) -> Draft:
    """What is `given` has the last word. Then the lowest limit counts, or else the first file to speak."""
    by_hand = Evidence([Entry(name, value, _BY_HAND) for name, value in given.items()])
    base = _base_frame(description, [by_hand, controllers, nav2])
    survey = Survey(description, base.value) if description and base else None
    urdf = survey.evidence if survey else Evidence()
    files = [urdf, controllers, nav2]
    entries = _weighed([entry for each in files for entry in each.entries]) | {
        each.name: each for each in by_hand.entries
    }
    entries |= {"base_frame": base} if base else {}
    notes, doubts = [note for each in files for note in each.notes], _wheelbase_doubts(urdf, controllers, nav2)
    if "robot.max_steering" not in entries and {TURNING_RADIUS, "robot.wheelbase"} <= entries.keys():
        _, radius, source = entries[TURNING_RADIUS]
        steering = math.atan(entries["robot.wheelbase"].value / radius)
        entries["robot.max_steering"] = Entry("robot.max_steering", steering, f"{source}, as an angle")
    if "robot.footprint" not in given:
        entries.pop("robot.footprint", None)
        footprint = _footprint(survey, nav2, entries)
        if isinstance(footprint, Entry):
            entries["robot.footprint"] = footprint
        elif footprint:
            doubts["robot.footprint"] = footprint
    doubts |= {"base_frame": urdf.lacks["base_frame"]} if "base_frame" in urdf.lacks else {}
    problems = [Problem(name, cause) for name, cause in doubts.items() if name not in given or name == "base_frame"]
    problems += [each for each in _missing(entries, files) if each.name not in doubts]
    ordered = {name: _rounded(entries[name]) for name in parameter_specs() if name in entries}
    draft = Draft(ordered, problems, notes, survey)
    if problems:
        return draft
    read_configuration(draft.values)  # so that no file is written which the planners would refuse
    return draft._replace(notes=notes + _cautions(draft, controllers))


def _base_frame(description: Description | None, sources: Sequence[Evidence]) -> Entry | None:
    named = next(filter(None, (each.first("base_frame") for each in sources)), None)
    if description is None:
        return named
    if named is None:
        return Entry(
            "base_frame",
            usual_base_frame(description),
            f"{description.file.name}. It must be the odometry's child frame",
        )
    if named.value not in description.links:
        problem = f"{named.value} ({named.source}) is not a link of {description.file.name}"
        mend = suggestion(named.value, description.links) if len(description.links) > 1 else ""
        raise InputError(f"{problem}; name one with --set base_frame=LINK ({mend})", key="base_frame")
    return named


def _weighed(entries: Sequence[Entry]) -> dict[str, Entry]:
    chosen: dict[str, Entry] = {}
    for entry in entries:
        if entry.name not in chosen or (entry.name.startswith("robot.max_") and entry.value < chosen[entry.name].value):
            chosen[entry.name] = entry
    return chosen


def _wheelbase_doubts(*sources: Evidence) -> dict[str, str]:
    stated = sorted(filter(None, (each.first("robot.wheelbase") for each in sources)), key=lambda entry: entry.value)
    if stated and stated[-1].value > (1 + _SAME_WHEELBASE) * stated[0].value:
        accounts = " and ".join(f"{each.value:.4g} m ({each.source})" for each in (stated[0], stated[-1]))
        return {"robot.wheelbase": f"is contradictory: {accounts}. Measure it, and mend the file that is wrong"}
    return {}


def _footprint(survey: Survey | None, nav2: Evidence, entries: Mapping[str, Entry]) -> Entry | str:
    """Return one that covers both the URDF's shapes and Nav2's footprint; or else the contradiction, if any."""
    stated = nav2.first("robot.footprint")
    if stated and (frame := nav2.first("base_frame")) and frame.value != entries["base_frame"].value:
        if not (survey and frame.value in survey.description.links):
            return f"is about {frame.value} in Nav2's file, and no URDF says where that is from the base frame"
        pose = survey.description.links[frame.value].pose
        corners = placed(np.array(stated.value), (pose[0, 3], pose[1, 3], math.atan2(pose[1, 0], pose[0, 0])))
        stated = stated._replace(value=tuple(map(tuple, corners.round(DECIMALS).tolist())))
    if survey is None or "robot.footprint" in survey.evidence.lacks:
        return stated or ""
    steering = entries["robot.max_steering"].value if "robot.max_steering" in entries else 0.0
    straight, swept, name = survey.shadow(), survey.shadow(steering), survey.description.file.name
    length, width = np.ptp(shapely.get_coordinates(straight), axis=0)
    if "robot.wheelbase" in entries and max(length, width) > _MOST_WHEELBASES * entries["robot.wheelbase"].value:
        return f"would be {length:.4g} m by {width:.4g} m. Is a mesh of {name} in millimetres, with no scale?"
    size = f"{length:.3f} m by {width:.3f} m"
    source = f"{name}: the outline of its shapes, with the front wheels at every angle ({size} with them straight)"
    if stated is None:
        return Entry("robot.footprint", footprint_around(swept), source)
    outline = shapely.Polygon(stated.value)
    if (beyond := overhang(straight, outline)) > _SAME_BODY * width:
        return f"is contradictory: the shapes of {name} stand {beyond:.3f} m outside {stated.source}. Measure the car"
    if outline.covers(swept):
        return stated
    return Entry("robot.footprint", footprint_around(swept | outline), f"{source}, joined with {stated.source}")


def _missing(entries: Mapping[str, Entry], files: Sequence[Evidence]) -> list[Problem]:
    needed = [*_REQUIRED, *(["base_offset"] if any("base_offset" in each.lacks for each in files) else [])]
    if "robot.model" in entries and entries["robot.model"].value != "bicycle":
        needed.remove("robot.max_steering")
    return [
        Problem(
            name, "is missing: " + next((each.lacks[name] for each in files if name in each.lacks), "no file gives it")
        )
        for name in needed
        if name not in entries
    ]


def _cautions(draft: Draft, controllers: Evidence) -> list[str]:
    values, notes = draft.values, []
    outline, offset = shapely.Polygon(values["robot.footprint"]), values.get("base_offset", 0.0)
    if not outline.convex_hull.intersects(shapely.Point(-offset, 0.0)):
        notes.append("The rear axle lies outside the footprint. Check base_offset, and the footprint's frame.")
    if (
        draft.survey
        and (shadow := draft.survey.shadow()).area
        and (beyond := overhang(shadow, outline)) > _SAME_BODY * math.sqrt(shadow.area)
    ):
        notes.append(f"The URDF's shapes stand {beyond:.3f} m outside the footprint that was given.")
    if draft.survey and draft.survey.solids.problems:
        notes.append(f"These shapes cannot be read, so they may stand out: {', '.join(draft.survey.solids.problems)}.")
    if controllers.entries and abs(offset) > _SAME_WHEELBASE * values["robot.wheelbase"]:
        notes.append(
            f"The controller reports the rear axle's motion as that of {values['base_frame']}, which is "
            f"{offset:.3f} m ahead of it. Root the URDF at the rear axle, and make that link its base_frame_id."
        )
    if "robot.max_steering_rate" not in values and values.get("robot.model", "bicycle") == "bicycle":
        notes.append(
            "No file gives a believable robot.max_steering_rate, so it has no limit. `dcbf calibrate` measures it."
        )
    if "command_timeout" not in values:
        notes.append("Set command_timeout: stop sending commands, and time how long the car drives on.")
    if "safety_margin" not in values:
        notes.append(
            "safety_margin, the delays and the lags are still those of a perfect car. `dcbf calibrate` measures them."
        )
    return notes


def _rounded(entry: Entry) -> Entry:
    is_computed = isinstance(entry.value, float) and entry.source != _BY_HAND
    return entry._replace(value=round(entry.value, DECIMALS) + 0.0) if is_computed else entry
