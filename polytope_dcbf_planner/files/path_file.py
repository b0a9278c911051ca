"""Reading a path: poses listed in a scenario, or a CSV file as planners, loggers and spreadsheets write it."""

import csv
import math
import pathlib
import re

import numpy as np

from polytope_dcbf_planner.common.arrays import SPEED, YAW, Floats, X, Y
from polytope_dcbf_planner.common.errors import InputError
from polytope_dcbf_planner.common.limits import MAX_COORDINATE, MAX_PATH_BYTES, MAX_PATH_POSES
from polytope_dcbf_planner.files.document import blaming, checked_file, decoded
from polytope_dcbf_planner.files.values import read_coordinates, read_list, read_number
from polytope_dcbf_planner.world.path import Path

_NAMES = {
    **dict.fromkeys(("x", "x_m"), X),
    **dict.fromkeys(("y", "y_m"), Y),
    **dict.fromkeys(("yaw", "yaw_rad", "psi_rad", "theta", "heading"), YAW),
    **dict.fromkeys(("speed", "speed_mps", "vx_mps", "v", "velocity"), SPEED),
}
_UNITS = {X: ("m",), Y: ("m",), YAW: ("rad",), SPEED: ("m/s", "mps")}
_FOLLOWS = 0.9  # the mean cosine between headings and chords, above which the headings follow the path
_MOST_YAW = 7.0  # rad; a little over one turn, beyond which headings may be degrees
_HEADER = re.compile(r"(.*?)\s*(?:[(\[]\s*(.*?)\s*[)\]])?")
_MOVED_MARK = re.compile(r"(?<=[,;\t])#\s*(?=\w+\s*([,;\t]|$))")  # a spreadsheet moves `# x_m` with its column
_BEGINS_AS_NUMBER = re.compile(r"[-+\u2212]?[.,]?\d")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|DIV/0!|VALUE!|REF!|NAME\?|NUM!)")
_NUMERIC = re.compile(r"[-+\u2212]?([\d.,]*\d[\d.,]*(e[-+]?\d+)?|nan|inf)", re.IGNORECASE)


def read_poses(value: object) -> Path:
    """Read a list of `[x, y]` or `[x, y, yaw]`."""
    poses = []
    for index, pose in enumerate(read_list(value, "[[x, y], ...] or the name of a CSV file")):
        with blaming(f"[{index}]"):
            poses.append((*read_coordinates(pose, "[x, y] or [x, y, yaw]", 2, 3), math.nan)[:3])
    return _checked(np.array(poses).reshape(-1, 3), None)


def load_path(file: pathlib.Path) -> Path:
    with blaming(source=file):
        text = decoded(checked_file(file, MAX_PATH_BYTES).read_bytes())
        lines = [(number, line.strip(" ")) for number, line in enumerate(re.split(r"\r\n|\r|\n", text), 1)]
        lines = [(number, line) for number, line in lines if line.strip(',;\t" ') and line[:3] != "```"]
        first = next((i for i, (_, line) in enumerate(lines) if _is_data(line)), len(lines))
        if len(lines) - first > MAX_PATH_POSES:
            raise InputError(f"has over the limit of {MAX_PATH_POSES:,} poses; thin it out")
        if first == len(lines):
            raise InputError("holds no poses; write x and y on each line, parted by a comma, a semicolon or a tab")
        separator = _separator(lines[first][1])
        width = len(_fields(lines[first][1], separator))
        columns, names = _columns(lines[:first], width)
        width = min(width, len(names)) if names and separator == "," else width
        data = [(number, line) for number, line in lines[first:] if not _is_comment(line)]
        table = np.array([_row(number, _fields(line, separator), columns, width, separator) for number, line in data])
        if "psi_rad" in names and _fit(table, math.pi / 2) > _FOLLOWS:  # the race-line tools measure it from north
            table[:, YAW] += math.pi / 2
        return _checked(table[:, :3], np.abs(table[:, SPEED]) if SPEED in columns else None)


def _is_comment(line: str) -> bool:
    return line.lstrip('"\t').startswith("#") and not _SPREADSHEET_ERROR.match(line)


def _is_data(line: str) -> bool:
    """Whether a line is a pose, though perhaps a faulty one, rather than a title or the names."""
    if _is_comment(line) or _SPREADSHEET_ERROR.match(line):
        return not _is_comment(line)
    fields = _fields(line, _separator(line))
    numbers = [bool(_NUMERIC.fullmatch(field)) for field in fields]
    if _separator(line) == " ":
        return len(fields) > 1 and all(numbers)
    return sum(numbers) >= 2 or (
        len(fields) > 1 and numbers[0] and (bool(_BEGINS_AS_NUMBER.match(fields[1])) or len(fields) == 2)
    )


def _separator(line: str) -> str:
    bare = re.sub(r'"[^"]*"', "", _SPREADSHEET_ERROR.sub("", line).partition("#")[0]).rstrip(" ")
    return next((each for each in ";\t,|" if each in bare), " ")


def _fields(line: str, separator: str) -> list[str]:
    try:
        fields = [each.strip() for each in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])]
    except csv.Error:
        raise InputError("holds characters that are not text; give a CSV file") from None
    fields = ["" if _SPREADSHEET_ERROR.fullmatch(field) else field for field in fields]
    comment = next((i for i, field in enumerate(fields) if "#" in field), None)
    if comment is not None:
        fields = [*fields[:comment], fields[comment].partition("#")[0].strip()]
    while fields and not fields[-1]:
        fields.pop()
    return fields


def _columns(above: list[tuple[int, str]], width: int) -> tuple[dict[int, int], list[str]]:
    """Return where each quantity stands, and the names, from the last line above the poses that names x and y."""
    for number, line in reversed(above):
        bare = line.replace("#", "", 1).strip(" ") if _is_comment(line) else _MOVED_MARK.sub("", line)
        if {field.strip("()[]") for field in _fields(bare, _separator(bare))} <= {
            "m",
            "rad",
            "m/s",
            "1/m",
            "s",
            "-",
            "",
        }:
            continue  # a row of units
        named = [_HEADER.fullmatch(field.lower()) for field in _fields(bare, _separator(bare))]
        names = [each[1].replace(" ", "_") if each else "" for each in named]
        units = [each and each[2] for each in named]
        columns = {_NAMES[name]: i for i, name in reversed(list(enumerate(names))) if name in _NAMES}
        with blaming(f"line {number}"):
            if {X, Y} <= columns.keys() and (_separator(bare) != " " or len(names) == width):
                for quantity, i in columns.items():
                    if units[i] and units[i] not in _UNITS[quantity]:
                        raise InputError(f"{names[i]} is in {units[i]}; write it in {_UNITS[quantity][0]}")
                    if names.count(names[i]) > 1:
                        raise InputError(f"two columns are named {names[i]}; rename one")
                return columns, names
            is_header = number == above[-1][0] and len(names) == width and _separator(bare) != " "
            if is_header and (columns or not _is_comment(line)):
                raise InputError("names the columns, but not x and y; name those, or remove the line")
    return {X: 0, Y: 1}, []


def _row(number: int, fields: list[str], columns: dict[int, int], width: int, separator: str) -> list[float]:
    row = [math.nan] * 4
    with blaming(f"line {number}"):
        if separator == "," and len(fields) > width and all(field.lstrip("-").isdigit() for field in fields):
            raise InputError(f"has {len(fields)} values, not {width}; write decimal points, not commas")
        for quantity, i in columns.items():
            field = fields[i] if i < len(fields) else ""
            if quantity != YAW or field.lower() not in ("", "nan"):
                if not field:
                    raise InputError(f"column {i + 1} is empty; fill it in, or remove the line")
                row[quantity] = read_number(field if "." in field else field.replace(",", "."))
    return row


def _fit(poses: Floats, turn: float = 0.0, unit: float = 1.0) -> float:
    """Return how well the headings, changed so, follow the path: the mean cosine, by length."""
    chords = np.diff(poses[:, :2], axis=0)
    lengths, slips = np.hypot(*chords.T), np.arctan2(chords[:, 1], chords[:, 0]) - unit * poses[:-1, YAW] - turn
    return float(np.nansum(lengths * np.cos(slips)) / max(lengths.sum(), math.ulp(0.0)))


def _checked(poses: Floats, speeds: Floats | None) -> Path:
    if not len(poses):
        raise InputError("holds no poses; write [[x, y], ...]")
    if np.abs(poses[:, :2]).max() > MAX_COORDINATE:
        raise InputError(f"is beyond the limit of {MAX_COORDINATE:g}; write it in metres")
    if np.abs(np.nan_to_num(poses[:, YAW])).max() > _MOST_YAW and _fit(poses, unit=math.pi / 180) > max(
        _fit(poses), _FOLLOWS
    ):
        raise InputError("its headings look like degrees; write radians")
    if speeds is not None and not speeds.any():
        raise InputError("every speed is zero; fill them in, or remove the column")
    return Path(np.ascontiguousarray(poses), speeds)
