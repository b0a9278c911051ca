"""How a parameter is defined. ROS declarations, file validation and the docs' tables all come from this."""

import dataclasses
import math
from collections.abc import Callable, Mapping
from types import SimpleNamespace
from typing import Any, TypeVar

from polytope_dcbf_planner.common.errors import InputError

Group = TypeVar("Group")
REQUIRED: Any = object()


@dataclasses.dataclass(frozen=True)
class Derived:
    """A default computed from the robot and the group's earlier settings, and its formula for the docs."""

    formula: str
    compute: Callable[[Any], Any]


@dataclasses.dataclass(frozen=True)
class Setting:
    """One parameter: what it means, its default, and what it may be."""

    description: str
    default: Any = REQUIRED
    unit: str = ""
    low: float = -math.inf
    high: float = math.inf
    choices: tuple[str, ...] = ()
    tunable: bool = False  # may change while driving
    name: str = ""  # in files and in ROS; the field's name unless given
    kind: Any = float  # the field's type

    def checked(self, value: Any) -> Any:
        """Return the value as this setting's type, or raise InputError."""
        if self.choices and value not in self.choices:
            raise InputError(f"{value!r} is not a choice; use one of {', '.join(self.choices)}", key=self.name)
        if self.kind in (int, float) and not self.low <= value <= self.high:
            raise InputError(f"{value} is out of range; use {self.low:g} to {self.high:g} {self.unit}", key=self.name)
        return self.kind(value) if self.kind in (int, float) else value


def setting(description: str, default: Any = REQUIRED, **details: Any) -> Any:
    """Declare a field of a frozen dataclass as a setting."""
    return dataclasses.field(metadata={"setting": Setting(description, default, **details)})


def settings_of(group: Any) -> dict[str, Setting]:
    """Return a dataclass's settings by field name."""
    declared = ((field, field.metadata["setting"]) for field in dataclasses.fields(group))
    return {f.name: dataclasses.replace(s, name=s.name or f.name, kind=f.type) for f, s in declared}


def build(group: type[Group], given: Mapping[str, Any], **context: Any) -> Group:
    """Fill a group from values given by their public names; derived defaults also see the context."""
    settings = settings_of(group)
    for name in given.keys() - {spec.name for spec in settings.values()}:
        raise InputError("unknown key", key=name)
    values: dict[str, Any] = {}
    for field, spec in settings.items():
        if spec.name in given:
            values[field] = spec.checked(given[spec.name])
        elif spec.default is REQUIRED:
            raise InputError(f"missing; add it ({spec.description})", key=spec.name)
        elif isinstance(spec.default, Derived):
            values[field] = spec.default.compute(SimpleNamespace(**context, **values))
        else:
            values[field] = spec.default
    return group(**values)
