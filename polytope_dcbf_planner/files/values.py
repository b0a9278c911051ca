"""Readers for single values and groups of settings, from a file, the command line or a ROS parameter alike.

Each takes text or a Python value, and returns exactly what was meant or raises InputError.
"""

import difflib
import math
import re
import reprlib
from collections.abc import Collection, Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from polytope_dcbf_planner.common.arrays import Floats
from polytope_dcbf_planner.common.errors import InputError
from polytope_dcbf_planner.common.limits import MAX_COORDINATE
from polytope_dcbf_planner.common.settings import Group, Setting, build, settings_of
from polytope_dcbf_planner.files.document import blaming, parse_yaml

_NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?|[-+]?(inf|infinity|nan)", re.ASCII)
_DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+(e[-+]?\d+)?")
_LONGEST_NAME = 100  # characters that are compared, since the comparison is quadratic
_MOST_LISTED = 20  # names; more would bury the message
_EXAMPLES = 3  # keys that are shown for a section
_TRUTHS = {"true": True, "yes": True, "on": True, "1": True, "false": False, "no": False, "off": False, "0": False}


def read_number(value: object, *, finite: bool = True) -> float:
    if isinstance(value, bool) or not isinstance(value, str | Real):
        raise InputError(f"{_shown(value)} is not a number; write one such as 0.5")
    text = str(value).strip().lower().replace("\u2212", "-").replace(".inf", "inf").replace(".nan", "nan")
    if _DECIMAL_COMMA.fullmatch(text):
        raise InputError(f"{text} has a decimal comma; write {text.replace(',', '.')}")
    if not _NUMBER.fullmatch(text):
        raise InputError(f"{_shown(value)} is not a number; write one such as 0.5, with no unit")
    number = float(text)
    if math.isnan(number) or (finite and math.isinf(number)):
        raise InputError(f"{_shown(value)} is not a finite number; write the real value")
    return number


def read_flag(value: object) -> bool:
    text = str(value).strip().lower()
    if text not in _TRUTHS:
        raise InputError(f"{_shown(value)} is neither true nor false; write one of those")
    return _TRUTHS[text]


def read_text(value: object) -> str:
    if not isinstance(value, str) or "\0" in value:
        raise InputError(f"{_shown(value)} is not text; write a name")
    return value.strip()


def read_list(value: object, form: str) -> list[Any]:
    """Return a list, also from a string that spells one, as Nav2's footprint does."""
    if isinstance(value, str) and value.lstrip().startswith("["):
        value = parse_yaml(value)
    if not isinstance(value, list | tuple | np.ndarray):
        raise InputError(f"{_shown(value)} is not a list; write {form}")
    return list(value)


def read_coordinates(value: object, form: str, *counts: int) -> tuple[float, ...]:
    """Return a list of numbers of one of the given lengths; `form` shows it in messages."""
    items = read_list(value, form)
    if len(items) not in counts:
        hint = ", with decimal points and not commas" if len(items) > max(counts) else ""
        raise InputError(f"has {len(items)} values; write {form}{hint}")
    numbers = tuple(map(read_number, items))
    if max(map(abs, numbers)) > MAX_COORDINATE:
        raise InputError(f"is beyond the limit of {MAX_COORDINATE:g}; write {form} in metres")
    return numbers


def read_heights(value: object) -> tuple[float, float]:
    low, high = read_coordinates(value, "[low, high]", 2)
    if low >= high:
        raise InputError("has no height; write [low, high], in metres above the floor")
    return low, high


def read_rows(value: object, form: str, width: int) -> Floats:
    """Return a list of lists, each of the given form, as an (n, width) array."""
    rows = []
    for index, row in enumerate(read_list(value, f"[{form}, ...]")):
        with blaming(f"[{index}]"):
            rows.append(read_coordinates(row, form, width))
    return np.array(rows, float).reshape(-1, width)


def read_keys(value: object, known: Collection[str], required: Iterable[str] = ()) -> dict[str, Any]:
    """Return a section's values by dotted name, having refused unknown and missing keys."""
    found = _flattened(value, known, "")
    for name in found:
        if name not in known:
            sections = [option.partition(".")[0] for option in known] if "." not in name else []
            raise InputError(f"unknown key; {suggestion(name, dict.fromkeys([*known, *sections]))}", key=name)
    for name in required:
        if name not in found:
            raise InputError("missing; add it", key=name)
    return found


def read_setting(spec: Setting, value: object) -> Any:
    """Return a value as the setting's type, within its range or among its choices."""
    with blaming(spec.name):
        if spec.kind is bool:
            value = read_flag(value)
        elif spec.kind is str and spec.name.endswith("_topic") and isinstance(value, list | tuple):
            value = " ".join(map(read_text, value))
        elif spec.kind is str:
            value = read_text(value).lower() if spec.choices else read_text(value)
        elif spec.kind in (int, float):
            value = read_number(value, finite=spec.high < math.inf)
            if spec.kind is int and not value.is_integer():
                raise InputError(f"{value} is not a whole number; round it")
    return spec.checked(value)


def read_settings(value: object, *groups: Any) -> dict[str, Any]:
    """Return the typed values of a section whose keys are settings of these dataclasses."""
    specs = specs_by_name(*groups)
    return {name: read_setting(specs[name], item) for name, item in read_keys(value, specs).items()}


def read_group(group: type[Group], value: object, **context: Any) -> Group:
    return build(group, read_settings(value, group), **context)


def specs_by_name(*groups: Any) -> dict[str, Setting]:
    return {spec.name: spec for group in groups for spec in settings_of(group).values()}


def suggestion(name: str, known: Collection[str]) -> str:
    """Return the mend for an unknown name: the nearest known one, or else a list."""
    name = name.lower()[:_LONGEST_NAME]
    nearest = [option for option in known if option.endswith(f".{name}")] or difflib.get_close_matches(name, known, 1)
    if nearest:
        return f"did you mean {nearest[0]}?"
    return f"use one of {', '.join(known)}" if len(known) <= _MOST_LISTED else "see docs/parameters.md for the names"


def _flattened(section: object, known: Collection[str], prefix: str) -> dict[str, Any]:
    if isinstance(section, str) and section.startswith("{"):
        section = parse_yaml(section)
    if section is None:
        return {}
    if not isinstance(section, Mapping):
        keys = ", ".join([name.removeprefix(prefix) for name in known if name.startswith(prefix)][:_EXAMPLES])
        raise InputError(f"{_shown(section)} is not a set of keys; write keys such as {keys}", key=prefix[:-1])
    found: dict[str, Any] = {}
    for key, value in section.items():
        name = prefix + str(key).strip()
        nests = name not in known and any(option.startswith(f"{name}.") for option in known)
        for leaf, item in (_flattened(value, known, f"{name}.") if nests else {name: value}).items():
            if leaf in found:
                raise InputError("given twice; keep one", key=leaf)
            found[leaf] = item
    return found


def _shown(value: object) -> str:
    return "an empty value" if value is None else reprlib.repr(value)
