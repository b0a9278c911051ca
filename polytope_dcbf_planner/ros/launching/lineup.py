"""What a launch file is to start, as plain data that can pass from one Python to another."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

PACKAGE = "polytope_dcbf_planner"
NAMESPACED_TF = {"/tf": "tf", "/tf_static": "tf_static"}  # as in Nav2's bringup


@dataclass(frozen=True)
class Program:
    """A node. When an `essential` one ends, the whole launch does."""

    executable: str
    parameter_files: list[str]  # a later one overrides an earlier
    package: str = PACKAGE
    arguments: list[str] = field(default_factory=list)
    remappings: dict[str, str] = field(default_factory=dict)
    essential: bool = True


@dataclass(frozen=True)
class Include:
    """Another package's launch file, which is run inside the namespace."""

    file: str
    arguments: dict[str, str]
    remappings: dict[str, str]


@dataclass(frozen=True)
class Lineup:
    """All that one launch starts. `commands` are programs that are not nodes."""

    nodes: list[Program]
    includes: list[Include] = field(default_factory=list)
    commands: list[list[str]] = field(default_factory=list)
    environment: dict[str, str] = field(default_factory=dict)


class _Unaliased(yaml.SafeDumper):
    """ROS's parser refuses YAML's aliases, which PyYAML writes for a list that is used twice."""

    def ignore_aliases(self, data: Any) -> bool:
        return True


def write_yaml(file: Path, document: Any) -> str:
    file.write_text(yaml.dump(document, Dumper=_Unaliased, width=2**30, sort_keys=False))
    return str(file)


def write_parameters(file: Path, parameters: Mapping[str, Any]) -> str:
    return write_yaml(file, {"/**": {"ros__parameters": dict(parameters)}})


def resolved(topic: str, namespace: str) -> str:
    """Return a topic's absolute name."""
    return topic if topic.startswith("/") else "/".join(["", *filter(None, [namespace.strip("/"), topic])])
