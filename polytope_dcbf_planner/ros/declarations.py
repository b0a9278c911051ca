"""ROS parameters, declared from the settings that files use too."""

import dataclasses
import math
from collections.abc import Callable, Mapping
from typing import Any

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from polytope_dcbf_planner.errors import InputError
from polytope_dcbf_planner.settings import Setting, settings_of
from polytope_dcbf_planner.world.values import read_setting

_ROS_OWN = ("use_sim_time", "start_type_description_service", "qos_overrides.")


def take_given(node: Node) -> dict[str, Any]:
    """Return the values that the node was started with, leaving their names free to be declared properly."""
    found = node.get_parameters_by_prefix("")
    given = {name: parameter.value for name, parameter in found.items() if not name.startswith(_ROS_OWN)}
    for name in given:
        node.undeclare_parameter(name)
    return given


def declare(node: Node, group: Any, values: Mapping[str, Any], prefix: str = "") -> None:
    """Declare each setting of a dataclass, with its description and range. `values` go by field name."""
    for field, spec in settings_of(group).items():
        node.declare_parameter(prefix + spec.name, values[field], _descriptor(spec), ignore_override=True)


def allow_tuning(node: Node, groups: list[Any], apply: Callable[..., None]) -> None:
    """Pass all the groups to `apply` whenever a tunable setting changes. Reject a bad value with its reason."""

    def on_set(parameters: list[Parameter]) -> SetParametersResult:
        changes = {parameter.name: parameter.value for parameter in parameters}
        try:
            groups[:] = [_changed(group, changes) for group in groups]
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        apply(*groups)
        return SetParametersResult(successful=True)

    node.add_on_set_parameters_callback(on_set)


def _changed(group: Any, changes: Mapping[str, Any]) -> Any:
    named = {field: spec for field, spec in settings_of(group).items() if spec.name in changes}
    return dataclasses.replace(
        group, **{field: read_setting(spec, changes[spec.name]) for field, spec in named.items()}
    )


def _descriptor(spec: Setting) -> ParameterDescriptor:
    descriptor = ParameterDescriptor(
        description=spec.description + (f" [{spec.unit}]" if spec.unit else ""),
        additional_constraints=f"one of {', '.join(spec.choices)}" if spec.choices else "",
        read_only=not spec.tunable,
        dynamic_typing=spec.tunable and spec.kind is float,  # so that 1 is as good as 1.0
    )
    if spec.kind is float and math.isfinite(spec.low):
        descriptor.floating_point_range = [FloatingPointRange(from_value=float(spec.low), to_value=float(spec.high))]
    elif spec.kind is int and math.isfinite(spec.high - spec.low):
        descriptor.integer_range = [IntegerRange(from_value=int(spec.low), to_value=int(spec.high))]
    return descriptor
