"""ROS parameters, declared from the settings that files use too."""

import math
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace
from typing import Any

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from polytope_dcbf_planner.common.errors import InputError
from polytope_dcbf_planner.common.settings import Setting, settings_of

_ROS_OWN = ("use_sim_time", "start_type_description_service", "qos_overrides.")


def take_given(node: Node) -> dict[str, Any]:
    """Return the values that the node was started with, leaving their names free to be declared properly."""
    found = node.get_parameters_by_prefix("")
    given = {name: parameter.value for name, parameter in found.items() if not name.startswith(_ROS_OWN)}
    for name in given:
        node.undeclare_parameter(name)
    return given


def declare(
    node: Node, group: Any, values: Mapping[str, Any], prefix: str = "", also_tunable: Collection[str] = ()
) -> None:
    """Declare each setting of a dataclass, with its description and range. `values` go by field name."""
    for field, spec in settings_of(group).items():
        spec = replace(spec, tunable=True) if field in also_tunable else spec
        node.declare_parameter(prefix + spec.name, values[field], _descriptor(spec), ignore_override=True)


class Tuning:
    """Takes changes at run time, and rejects a bad value with its reason. Derived defaults follow a change.

    `apply` is given all the values that the user has set. It returns the new groups, or raises InputError.
    """

    def __init__(self, node: Node, given: dict[str, Any], apply: Callable[[dict[str, Any]], Iterable[Any]]) -> None:
        self._node, self._given, self._apply = node, given, apply
        self._deriving = False
        node.add_on_set_parameters_callback(self._on_set)

    def _on_set(self, parameters: list[Parameter]) -> SetParametersResult:
        changes = {each.name: each.value for each in parameters if not each.name.startswith(_ROS_OWN)}
        if changes and not self._deriving:
            try:
                groups = self._apply(self._given | changes)
            except InputError as error:
                return SetParametersResult(successful=False, reason=str(error))
            self._given |= changes
            self._show_derived(groups)
        return SetParametersResult(successful=True)

    def _show_derived(self, groups: Iterable[Any]) -> None:
        values = {spec.name: getattr(group, field) for group in groups for field, spec in settings_of(group).items()}
        stale = [
            name for name in values.keys() - self._given.keys() if self._node.get_parameter(name).value != values[name]
        ]
        self._deriving = True
        self._node.set_parameters([Parameter(name, value=values[name]) for name in stale])
        self._deriving = False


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
