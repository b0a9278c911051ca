"""The node `command_watchdog`, for a base that would obey its last Twist for ever, as Gazebo's does."""

import math
from dataclasses import dataclass

from geometry_msgs.msg import Twist

from polytope_dcbf_planner.common.settings import setting
from polytope_dcbf_planner.files.values import read_group
from polytope_dcbf_planner.ros.nodes.base import RELIABLE, BaseNode
from polytope_dcbf_planner.ros.nodes.declarations import declare, take_given

_BEAT = 0.02  # s of wall time between looks at the clock


@dataclass(frozen=True)
class WatchdogParameters:
    """The node's parameters."""

    command_topic: str = setting("Where commands come from.", "cmd_vel")
    base_topic: str = setting("Where they go.", "base/cmd_vel")
    command_timeout: float = setting("Stop the base after this long with no command.", 0.3, unit="s", low=0.01)


class CommandWatchdogNode(BaseNode):
    """Passes each Twist on, and sends zeros while none comes."""

    def __init__(self) -> None:
        super().__init__("command_watchdog")
        options = read_group(WatchdogParameters, take_given(self))
        declare(self, WatchdogParameters, vars(options))
        self.beat_period, self._timeout, self._heard_at = _BEAT, options.command_timeout, math.nan
        self._command_topic = self.resolve_topic_name(options.command_topic)
        self._base = self.create_publisher(Twist, options.base_topic, RELIABLE)
        self.create_subscription(Twist, options.command_topic, self._on_command, RELIABLE)

    def beat(self) -> None:
        if self._is_silent():
            self._base.publish(Twist())

    def wind_down(self) -> None:
        """Outlast the planner, whose certified stop must get through."""
        if self._is_silent() or not self.count_publishers(self._command_topic):
            self._base.publish(Twist())
            self.finished = True

    def _on_command(self, command: Twist) -> None:
        self._heard_at = self.now()
        self._base.publish(command)

    def _is_silent(self) -> bool:
        return abs(self.now() - self._heard_at) > self._timeout - _BEAT
