"""Looking over a running Nav2, whoever started it, for settings that would undo the guarantee."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from rcl_interfaces.srv import GetParameters
from rclpy.parameter import parameter_value_to_python

from polytope_dcbf_planner.ros.nav2_settings import ASKED
from polytope_dcbf_planner.ros.nodes.base import BaseNode

_LOOK_PERIOD = 2.0  # s


class Nav2Check:
    """Asks each of Nav2's nodes for its parameters once it is up, and logs each warning once."""

    def __init__(
        self, node: BaseNode, command_topic: str, judge: Callable[[str, Mapping[str, Any]], list[str]]
    ) -> None:
        """`judge` is given a node's name and values, and returns warnings."""
        self._node, self._judge = node, judge
        self._command_topic = node.resolve_topic_name(command_topic)
        self._unanswered: dict[str, Any] = {
            name: node.create_client(GetParameters, f"{name}/get_parameters") for name in ASKED
        }
        self._asked: dict[str, Any] = {}
        self._warned: set[str] = set()
        node.every(_LOOK_PERIOD, self._look)

    def _look(self) -> None:
        for name, client in self._unanswered.items():
            if client.service_is_ready():
                if name in self._asked:
                    client.remove_pending_request(self._asked[name])
                self._asked[name] = client.call_async(GetParameters.Request(names=ASKED[name]))
                self._asked[name].add_done_callback(partial(self._on_answer, name))
        takers = {each.node_name for each in self._node.get_subscriptions_info_by_topic(self._command_topic)}
        if "velocity_smoother" in takers:
            self._warn(
                f"velocity_smoother takes the commands on {self._command_topic}, and will clamp and reshape what was "
                "certified; set command_topic to the topic after it, cmd_vel_smoothed in Nav2's bringup"
            )

    def _on_answer(self, name: str, future: Any) -> None:
        """Until a node has been configured, it lacks some of the parameters and answers with none."""
        values = [parameter_value_to_python(value) for value in future.result().values]
        if len(values) == len(ASKED[name]) and None not in values and self._unanswered.pop(name, None):
            for caution in self._judge(name.partition("/")[0], dict(zip(ASKED[name], values, strict=True))):
                self._warn(caution)

    def _warn(self, caution: str) -> None:
        if caution not in self._warned:
            self._warned.add(caution)
            self._node.get_logger().warning(caution)
