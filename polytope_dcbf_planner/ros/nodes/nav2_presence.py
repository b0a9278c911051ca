"""Answering as Nav2's navigator would when asked whether it is up, for a robot without Nav2."""

from collections.abc import Callable
from typing import Any

from lifecycle_msgs.msg import State
from lifecycle_msgs.srv import GetState
from rclpy.node import Node
from std_srvs.srv import Trigger


def announce_navigator(node: Node, is_ready: Callable[[], bool]) -> None:
    """`BasicNavigator` waits on the first of these services, and Nav2's RViz panel on the second."""

    def tell_state(request: Any, response: Any) -> Any:
        number, label = (
            (State.PRIMARY_STATE_ACTIVE, "active") if is_ready() else (State.PRIMARY_STATE_INACTIVE, "inactive")
        )
        return GetState.Response(current_state=State(id=number, label=label))

    node.create_service(GetState, "bt_navigator/get_state", tell_state)
    # The panel asks only once, and after a no it would wait for a button that starts Nav2.
    node.create_service(Trigger, "lifecycle_manager_navigation/is_active", lambda *_: Trigger.Response(success=True))
