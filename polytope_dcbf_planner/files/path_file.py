"""Reading a path: poses listed in a scenario, or a CSV file as planners, loggers and spreadsheets write it."""

import array
import csv
import logging
import math
import pathlib
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from polytope_dcbf_planner.common.arrays import SPEED, YAW, Floats, X, Y
from polytope_dcbf_planner.common.errors import InputError
from polytope_dcbf_planner.common.limits import MAX_COORDINATE, MAX_PATH_BYTES, MAX_PATH_POSES
from polytope_dcbf_planner.files.document import blaming, checked_file, lines_of
from polytope_dcbf_planner.files.path_columns import Column, columns_of, is_row_of_units, quantities_in, unused_in
from polytope_dcbf_planner.files.values import read_coordinates, read_list, read_number
from polytope_dcbf_planner.world.path import Path

_log = logging.getLogger(__name__)
_FOLLOWS = 0.9  # the mean cosine between headings and chords, above which the headings follow the path
_UNRELATED = 0.8  # the same in either gear, below which they do not; random headings give 0.64
_MOST_YAW = 7.0  # rad; a little over one turn, beyond which headings may be degrees
_BATCH = 10_000  # poses that are compared at a time, which keeps the copies of a long path small
_MOVED_MARK = re.compile(r"(?<=[,;\t])#\s*(?=\w+\s*([,;\t]|$))")  # a spreadsheet moves `# x_m` with its column
_GROUPED, _UNDER_A_THOUSAND = re.compile(r"-?[1-9]\d{0,2}[.,]\d{3}"), re.compile(r"-?\d{1,3}")
_BEGINS_AS_NUMBER = re.compile(r"[-+\u2212]?[.,]?\d")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|DIV/0!|VALUE!|REF!|NAME\?|NUM!)")
_NUMERIC = re.compile(r"[-+\u2212]?([\d.,]*\d[\d.,]*(e[-+]?\d+)?|nan|inf)", re.IGNORECASE)


class _Layout(NamedTuple):
    """How the rows of one file are read."""

    first_line: int
    separator: str
    width: int  # values in the first row
    names: list[str]  # as written; none if the file has no header
    columns: dict[int, Column]  # by quantity


def read_poses(value: object) -> Path:
    """Read a list of `[x, y]` or `[x, y, yaw]`."""
    poses = []
    for index, pose in enumerate(read_list(value, "[[x, y], ...] or the name of a CSV file")):
        with blaming(f"[{index}]"):
            poses.append((*read_coordinates(pose, "[x, y] or [x, y, yaw]", 2, 3), math.nan)[:3])
    return _checked(np.array(poses).reshape(-1, 3), None)


def load_path(file: pathlib.Path) -> Path:
    """Read line by line, so that only the numbers are ever held."""
    with blaming(source=file):
        layout = _layout_of(checked_file(file, MAX_PATH_BYTES))
        try:
            path = _read_rows(file, layout)
        except InputError:
            certain = {quantity: column for quantity, column in layout.columns.items() if column.is_certain}
            if certain == layout.columns:
                raise
            layout = layout._replace(columns=certain)  # a logger's column with holes is left out, with a warning
            path = _read_rows(file, layout)
        for column in (layout.columns[X], layout.columns[Y]):
            _check_thousands(file, layout, column)
    if unused := unused_in(layout.names, layout.width, layout.columns):
        mend = "to have a heading or a speed read, name its column yaw or speed in a header, and fill every row"
        _log.warning("%s: not used: %s; %s", file, ", ".join(unused), mend)
    if np.nan_to_num(path.poses[:, YAW]).any() and _fit(path.poses, either_gear=True) < _UNRELATED:
        mend = "they are read as radians, anticlockwise from the x axis; for degrees, name the column yaw_deg"
        _log.warning("%s: the headings do not point along the path; %s", file, mend)
    return path


def _lines(file: pathlib.Path) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(lines_of(file), 1):
        if line.strip(',;\t" ') and not line.lstrip(" ").startswith("```"):
            yield number, line.strip(" ")


def _layout_of(file: pathlib.Path) -> _Layout:
    above: list[tuple[int, str]] = []
    for number, line in _lines(file):
        if _is_data(line):
            separator = _separator(line)
            width = len(_fields(line, separator))
            names, columns = _header(above, width)
            return _Layout(number, separator, width, names, columns)
        above.append((number, line))
    raise InputError("holds no poses; write x and y on each line, parted by a comma, a semicolon or a tab")


def _read_rows(file: pathlib.Path, layout: _Layout) -> Path:
    poses, speeds = array.array("d"), array.array("d")
    for number, line in _lines(file):
        if number < layout.first_line or _is_comment(line):
            continue
        if len(speeds) == MAX_PATH_POSES:
            raise InputError(f"has over the limit of {MAX_PATH_POSES:,} poses; thin it out")
        try:
            *pose, speed = _row(_fields(line, layout.separator), layout)
        except InputError as error:
            raise InputError(error.problem, key=f"line {number}") from None
        poses.extend(pose)
        speeds.append(abs(speed))
    table = np.frombuffer(poses).reshape(-1, 3)
    is_psi = YAW in layout.columns and layout.columns[YAW].name.startswith("psi")
    if is_psi and _fit(table, math.pi / 2) > _FOLLOWS:  # the race-line tools measure it from north
        table[:, YAW] += math.pi / 2
    return _checked(table, np.frombuffer(speeds) if SPEED in layout.columns else None)


def _check_thousands(file: pathlib.Path, layout: _Layout, column: Column) -> None:
    """A spreadsheet writes 1250 as 1,250 or 1.250. Speak up if no value of a column shows that it does not."""
    grouped, has_whole = None, False
    for number, line in _lines(file):
        if number >= layout.first_line and not _is_comment(line):
            if _GROUPED.fullmatch(field := _fields(line, layout.separator)[column.place]):
                grouped = grouped or (number, field)
            elif not (has_whole := bool(_UNDER_A_THOUSAND.fullmatch(field))):
                return
    if grouped:
        problem = f"{grouped[1]} may have a thousands separator; write numbers without one, or with other decimals"
        if column.scale < 1:  # in millimetres, thousands are the likelier meaning
            raise InputError(problem, key=f"line {grouped[0]}")
        if has_whole:
            _log.warning("%s: line %d: %s. It is read as a fraction", file, grouped[0], problem)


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


def _header(above: list[tuple[int, str]], width: int) -> tuple[list[str], dict[int, Column]]:
    """Return the names, and where each quantity stands, from the last line above the poses that names x and y."""
    units: list[str] = []
    for number, line in reversed(above):
        bare = line.replace("#", "", 1).strip(" ") if _is_comment(line) else _MOVED_MARK.sub("", line)
        names, is_spaced = _fields(bare, _separator(bare)), _separator(bare) == " "
        if is_row_of_units(names):
            units = units or names
            continue
        with blaming(f"line {number}"):
            if {X, Y} <= (quantities := quantities_in(names)) and (not is_spaced or len(names) == width):
                return names, columns_of(names, units)
            is_header = number == above[-1][0] and len(names) == width and not is_spaced
            if is_header and (quantities or not _is_comment(line)):
                raise InputError("names the columns, but not x and y; name those, or remove the line")
    return [], columns_of(["x", "y"], units)


def _row(fields: list[str], layout: _Layout) -> list[float]:
    row = [math.nan] * (SPEED + 1)
    expected = min(layout.width, len(layout.names) or layout.width)
    if layout.separator == "," and len(fields) > expected and all(field.lstrip("-").isdigit() for field in fields):
        raise InputError(f"has {len(fields)} values, not {expected}; write decimal points, not commas")
    for quantity, (place, _, scale) in layout.columns.items():
        field = fields[place] if place < len(fields) else ""
        if quantity != YAW or field.lower() not in ("", "nan"):
            if not field:
                raise InputError(f"column {place + 1} is empty; fill it in, or remove the line")
            row[quantity] = scale * read_number(field if "." in field else field.replace(",", "."))
    return row


def _fit(poses: Floats, turn: float = 0.0, unit: float = 1.0, *, either_gear: bool = False) -> float:
    """Return how well the headings, changed so, follow the path: the mean cosine, by length."""
    along = total = 0.0
    for first in range(0, len(poses), _BATCH):
        batch = poses[first : first + _BATCH + 1]
        dx, dy = np.diff(batch[:, :2], axis=0).T
        headings = unit * batch[:-1, YAW] + turn
        ahead = dx * np.cos(headings) + dy * np.sin(headings)
        along += np.nansum(np.abs(ahead) if either_gear else ahead)
        total += np.hypot(dx, dy)[~np.isnan(headings)].sum()
    return float(along / total) if total else math.nan


def _checked(poses: Floats, speeds: Floats | None) -> Path:
    if not len(poses):
        raise InputError("holds no poses; write [[x, y], ...]")
    if np.abs(poses[:, :2]).max() > MAX_COORDINATE:
        raise InputError(f"is beyond the limit of {MAX_COORDINATE:g}; write it in metres")
    if np.abs(np.nan_to_num(poses[:, YAW])).max() > _MOST_YAW and _fit(poses, unit=math.pi / 180) > max(
        _fit(poses), _FOLLOWS
    ):
        raise InputError("its headings look like degrees; write radians, or in a CSV name the column yaw_deg")
    if speeds is not None and not speeds.any():
        raise InputError("every speed is zero; fill them in, or remove the column")
    return Path(np.ascontiguousarray(poses), speeds)
