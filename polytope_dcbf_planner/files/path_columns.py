"""What the columns of a path's CSV hold, by their names and units."""

import math
import re
from typing import NamedTuple

from polytope_dcbf_planner.common.arrays import SPEED, YAW, X, Y
from polytope_dcbf_planner.common.errors import InputError

_QUANTITIES = {
    "x": X,
    "y": Y,
    **dict.fromkeys(("yaw", "psi", "theta", "heading"), YAW),
    **dict.fromkeys(("speed", "vx", "v", "vel", "velocity"), SPEED),
}
_LENGTHS = {"m": 1.0, "metres": 1.0, "meters": 1.0, "cm": 0.01, "mm": 0.001, "km": 1000.0, "ft": 0.3048, "in": 0.0254}
_UNITS = {  # each in metres, radians or metres a second
    X: _LENGTHS,
    Y: _LENGTHS,
    YAW: {"rad": 1.0, "radians": 1.0, **dict.fromkeys(("deg", "degrees", "\u00b0"), math.pi / 180)},
    SPEED: {
        **dict.fromkeys(("m/s", "mps", "m_s"), 1.0),
        **dict.fromkeys(("km/h", "kph", "kmh", "kmph", "km_h"), 1 / 3.6),
        **{"mph": 0.44704, "cm/s": 0.01, "mm/s": 0.001},
    },
}
_NO_UNIT = ("", "-")
_OTHER_UNITS = ("s", "1/m", "rad/m", "m/s2", "m/s^2", "m/s\u00b2")
_UNIT_WORDS = {*_NO_UNIT, *_OTHER_UNITS, *(unit for units in _UNITS.values() for unit in units)}
_CERTAIN = re.compile(r"[xy].*|yaw(_rad)?|psi_rad|theta|heading|speed(_mps)?|vx_mps|v|velocity")
_NEEDLESS = re.compile(r"|[stz](_[ms])?|time|index|id|(kappa|curvature|ax|w_tr|unnamed:).*")  # as path tools add them
_NAME_AND_UNIT = re.compile(r"(.*?)\s*(?:[(\[]\s*(.*?)\s*[)\]])?", re.DOTALL)


class Column(NamedTuple):
    """Where one quantity stands, and how to bring it to metres, radians or metres a second."""

    place: int
    name: str = ""
    scale: float = 1.0

    @property
    def is_certain(self) -> bool:
        """Whether the name leaves no doubt that the planner is meant to read it. Loggers add the other kinds."""
        return not self.name or bool(_CERTAIN.fullmatch(self.name))


def is_row_of_units(fields: list[str]) -> bool:
    return {field.strip("()[]").lower() for field in fields} <= _UNIT_WORDS


def quantities_in(fields: list[str]) -> set[int]:
    return {found[0] for field in fields if (found := _quantity_of(_split(field)[0]))}


def columns_of(fields: list[str], units: list[str]) -> dict[int, Column]:
    """Return each quantity's column. Its unit may end its name, follow it in brackets, or stand in a row of units."""
    split, columns = [_split(field) for field in fields], {}
    candidates = [
        (Column(place, name), found) for place, (name, _) in enumerate(split) if (found := _quantity_of(name))
    ]
    for column, (quantity, suffix) in sorted(candidates, key=lambda each: (not each[0].is_certain, bool(each[1][1]))):
        if quantity in columns:
            continue
        below = units[column.place].strip("()[]").lower() if column.place < len(units) else ""
        stated, known = {suffix, split[column.place][1], below} - {*_NO_UNIT}, _UNITS[quantity]
        if (unknown := sorted(stated - known.keys())) and not column.is_certain:
            continue
        if unknown:
            raise InputError(f"{column.name} is in {unknown[0]}; write it in one of {', '.join(known)}")
        if len(scales := {known[unit] for unit in stated}) > 1:
            raise InputError(f"{column.name} is said to be in {' and in '.join(sorted(stated))}; keep one")
        if column.is_certain and [name for name, _ in split].count(column.name) > 1:
            raise InputError(f"two columns are named {column.name}; rename one")
        columns[quantity] = column._replace(scale=max(scales, default=1.0))
    return columns


def unused_in(fields: list[str], width: int, columns: dict[int, Column]) -> list[str]:
    """Return the columns that are not read, though their writer may have meant them to be."""
    places = sorted({*range(max(width, len(fields)))} - {column.place for column in columns.values()})
    named = [
        fields[place] for place in places if place < len(fields) and not _NEEDLESS.fullmatch(_split(fields[place])[0])
    ]
    return named + [f"column {place + 1}" for place in places if place >= len(fields)]


def _split(field: str) -> tuple[str, str]:
    """Return a heading's name, and the unit in its brackets."""
    found = _NAME_AND_UNIT.fullmatch(field.lower())
    assert found
    return found[1].replace(" ", "_"), found[2] or ""


def _quantity_of(name: str) -> tuple[int, str] | None:
    """Return what a name stands for, and the unit that ends it."""
    stem, _, suffix = name.partition("_")
    quantity = _QUANTITIES.get(stem)
    return (quantity, suffix) if quantity is not None and (not suffix or suffix in _UNITS[quantity]) else None
