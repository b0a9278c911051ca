"""The launch files' common part.

With ROS from apt, `ros2 launch` runs in the system's Python, which does not see the venv that holds Shapely and Numba.
So this module imports nothing but ROS. It leaves the reading of files to the executable `prepare_launch`, which runs in
the nodes' Python, and turns the answer into actions.
"""

import atexit
import json
import re
import shutil
import subprocess
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ament_index_python.packages import PackageNotFoundError, get_package_share_directory
from launch.action import Action
from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    GroupAction,
    IncludeLaunchDescription,
    OpaqueFunction,
    SetEnvironmentVariable,
    Shutdown,
)
from launch.launch_context import LaunchContext
from launch.launch_description import LaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.logging import get_logger
from launch_ros.actions import Node, PushRosNamespace, SetRemap
from launch_ros.substitutions import ExecutableInPackage

from polytope_dcbf_planner.common.errors import InputError

PACKAGE = "polytope_dcbf_planner"
_STOPPING_TIME = "30"  # s that the local planner may take to stop the car at shutdown
_NAMED_PACKAGE = re.compile(r"""\bpackage=['"](\w+)['"]""")


def describe(kind: str, arguments: Mapping[str, tuple[str | None, str]]) -> LaunchDescription:
    """`kind` is one that `prepare_launch` knows. Each argument has a default, None if it is required, and a meaning."""

    def start(context: LaunchContext) -> list[Action]:
        given = {name: context.launch_configurations[name] for name in arguments}
        return _actions(_prepared(context, kind, given), given["namespace"])

    declared = [
        DeclareLaunchArgument(name, default_value=default, description=meaning)
        for name, (default, meaning) in arguments.items()
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=start)])


def _prepared(context: LaunchContext, kind: str, given: Mapping[str, str]) -> dict[str, Any]:
    """Return a `Lineup`, as JSON has it."""
    folder = tempfile.mkdtemp(prefix="dcbf-launch-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    command = [ExecutableInPackage("prepare_launch", PACKAGE).perform(context), kind, json.dumps(given), folder]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        raise InputError(done.stderr.strip())
    for warning in done.stderr.splitlines():
        get_logger(PACKAGE).warning(warning)
    return dict(json.loads(done.stdout.splitlines()[-1]))


def _actions(lineup: Mapping[str, Any], namespace: str) -> list[Action]:
    """All that is needed is looked for first, since a launch that fails part way can leave its first nodes running."""
    included = "".join(Path(each["file"]).read_text() for each in lineup["includes"])
    _require([*(node["package"] for node in lineup["nodes"]), *_NAMED_PACKAGE.findall(included)])
    return [
        *(SetEnvironmentVariable(name, value) for name, value in lineup["environment"].items()),
        *(ExecuteProcess(cmd=command, output="screen", on_exit=_end_all) for command in lineup["commands"]),
        *(_include(each, namespace) for each in lineup["includes"]),
        *(_node(each, namespace) for each in lineup["nodes"]),
    ]


def _require(packages: Sequence[str]) -> None:
    missing = [name for name in dict.fromkeys(packages) if not _is_installed(name)]
    if missing:
        debians = " ".join(f"ros-$ROS_DISTRO-{name.replace('_', '-')}" for name in missing)
        raise InputError(f"this launch file needs {', '.join(missing)}; run `sudo apt install {debians}`")


def _is_installed(package: str) -> bool:
    try:
        get_package_share_directory(package)
    except PackageNotFoundError:
        return False
    return True


def _include(include: Mapping[str, Any], namespace: str) -> Action:
    pushed = [PushRosNamespace(namespace)] if namespace else []
    remapped = [SetRemap(name, new) for name, new in include["remappings"].items()]
    source = PythonLaunchDescriptionSource(include["file"])
    return GroupAction(
        [*pushed, *remapped, IncludeLaunchDescription(source, launch_arguments=include["arguments"].items())]
    )


def _node(node: Mapping[str, Any], namespace: str) -> Action:
    return Node(
        package=node["package"],
        executable=node["executable"],
        namespace=namespace,
        arguments=node["arguments"],
        parameters=node["parameter_files"],
        remappings=list(node["remappings"].items()),
        output="screen",
        sigterm_timeout=_STOPPING_TIME,
        on_exit=_end_all if node["essential"] else None,
    )


def _end_all(event: Any, context: LaunchContext) -> list[Action]:
    return [] if context.is_shutdown else [Shutdown(reason=f"{event.process_name} has ended")]
