"""Nodes as child processes, on a DDS domain of their own. This stands in for `launch`, which PyPI lacks."""

import os
import socket
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import IO

import yaml

from polytope_dcbf_planner.ros.graph import NodeSpec, loopback_only
from polytope_dcbf_planner.ros.journal import FOLDER_VARIABLE, READER_VARIABLE

_DOMAINS = range(101, 49, -1)  # DDS's ports for these are clear of Linux's ephemeral range
_GRACE = 10.0  # s for a node to stop by itself


class NodeProcesses(ExitStack):
    """A context in which to start nodes. Leaving it ends them all."""

    def __init__(self, namespace: str, *, journals: bool = True) -> None:
        super().__init__()
        self._journals = journals
        self.namespace = namespace
        self.folder = Path(self.enter_context(tempfile.TemporaryDirectory(prefix="dcbf-")))
        self.domain = self._claim_domain()
        self.processes: dict[str, subprocess.Popen[bytes]] = {}
        self.callback(self.stop)

    @property
    def environment(self) -> dict[str, str]:
        ours = {"ROS_DOMAIN_ID": str(self.domain), "ROS_LOG_DIR": str(self.folder)}
        ours |= {FOLDER_VARIABLE: str(self.folder), READER_VARIABLE: str(os.getpid())} if self._journals else {}
        return os.environ | loopback_only(os.environ) | ours

    def start(
        self, node: NodeSpec, errors: IO[bytes] | None = None, checkout: Path | None = None
    ) -> "subprocess.Popen[bytes]":
        """With a `checkout`, the node is that one's."""
        file = self.folder / f"{node.name}.yaml"
        file.write_text(yaml.safe_dump({"/**": {"ros__parameters": node.parameters}}, width=2**30))
        command = [sys.executable, "-m", "polytope_dcbf_planner.ros.executables", node.name, "--ros-args"]
        command += ["--params-file", str(file), "--remap", f"__ns:=/{self.namespace}", "--log-level", "warn"]
        # In a session of its own, so that Ctrl-C reaches only us, and we end the nodes in good order.
        process = subprocess.Popen(command, env=self.environment, stderr=errors, cwd=checkout, start_new_session=True)
        self.processes[node.name] = process
        return process

    def stop(self) -> None:
        for process in self.processes.values():
            process.terminate()
        for process in self.processes.values():
            try:
                process.wait(_GRACE)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()

    def _claim_domain(self) -> int:
        """Bind a name in Linux's abstract socket space, which is a lock that no crash can leave behind."""
        claim = self.enter_context(socket.socket(socket.AF_UNIX))
        for domain in _DOMAINS:
            if str(domain) != os.environ.get("ROS_DOMAIN_ID"):
                try:
                    claim.bind(f"\0polytope_dcbf_planner/domain/{domain}")
                except OSError:
                    continue
                return domain
        raise OSError(f"all {len(_DOMAINS)} DDS domains for simulations are in use; wait for a run to end")
