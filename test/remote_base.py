"""The planners on one host and the base on another, over a bad link: python test/remote_base.py, as root.

The hosts are two network namespaces with no route out. A relay between them delays every frame by 30 ms, loses 5%,
and cuts the link for 2 s in mid-drive. It needs iproute2. It fails unless the car arrives untouched.
"""

import os
import random
import select
import socket
import subprocess
import sys
import tempfile
import time
from collections import deque
from pathlib import Path

import yaml
from support.room import PILLAR, least_gap, room

from polytope_dcbf_planner.ros.graph import simulation_nodes
from polytope_dcbf_planner.ros.journal import FOLDER_VARIABLE, Ending, JournalReader, Progress

DELAY, LOSS, CUT, CUT_AT = 0.03, 0.05, 2.0, 1.3  # s, a share, s, m
SETTINGS = {"lock_step": False, "safety_margin": 0.06, "command_timeout": 0.25, "plant.lidar": True, "time_limit": 120}
HOSTS = {name: f"dcbf-{os.getpid()}-{name}" for name in ("base", "planners", "link")}
EVERY_PROTOCOL = socket.htons(3)


def ip(*words):
    subprocess.run(["ip", *words], check=True)


def make_hosts():
    for host in HOSTS.values():
        ip("netns", "add", host)
    for number, name in enumerate(("base", "planners"), 1):
        ip("-n", HOSTS["link"], "link", "add", name, "type", "veth", "peer", "name", "eth0", "netns", HOSTS[name])
        ip("-n", HOSTS[name], "address", "add", f"192.0.2.{number}/24", "dev", "eth0")
        for host, device in ((name, "lo"), (name, "eth0"), ("link", name)):
            ip("-n", HOSTS[host], "link", "set", device, "up")
        ip("-n", HOSTS[name], "route", "add", "224.0.0.0/4", "dev", "eth0")


def relay(cut):
    """Pass frames between the two ends, but for while the file `cut` exists."""
    ends, queue, dice = [], deque(), random.Random(0)
    for name in ("base", "planners"):
        ends.append(socket.socket(socket.AF_PACKET, socket.SOCK_RAW, EVERY_PROTOCOL))
        ends[-1].bind((name, 0))
    while True:
        for end in select.select(ends, [], [], max(queue[0][0] - time.monotonic(), 0) if queue else 1)[0]:
            frame, (_, _, kind, *_) = end.recvfrom(2**16)
            if kind != socket.PACKET_OUTGOING and dice.random() >= LOSS and not cut.exists():
                queue.append((time.monotonic() + DELAY, ends[end is ends[0]], without_checksum(frame)))
        while queue and queue[0][0] <= time.monotonic():
            _, end, frame = queue.popleft()
            end.send(frame)


def without_checksum(frame):
    """A veth leaves UDP's checksum to the hardware, which is not there. Zero means none."""
    starts_udp = (
        frame[12:14] == b"\x08\0"
        and frame[23] == socket.IPPROTO_UDP
        and not int.from_bytes(frame[20:22], "big") & 0x1FFF
    )
    return frame[:40] + b"\0\0" + frame[42:] if starts_udp else frame


def start(host, folder, *arguments):
    discovery = {
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET",
        "ROS_DOMAIN_ID": "49",
        "FASTDDS_BUILTIN_TRANSPORTS": "UDPv4",
    }
    environment = os.environ | discovery | {FOLDER_VARIABLE: str(folder), "ROS_LOG_DIR": str(folder)}
    return subprocess.Popen(["ip", "netns", "exec", HOSTS[host], sys.executable, *arguments], env=environment)


def drive(folder, processes):
    processes.append(start("link", folder, __file__, str(folder / "cut")))
    # The planners are told of the delay; the link makes it.
    for node in simulation_nodes(room(SETTINGS | {"command_delay": DELAY}), one_drive=True):
        file = folder / f"{node.name}.yaml"
        file.write_text(yaml.safe_dump({"/**": {"ros__parameters": node.parameters}}, width=2**30))
        command = ["-m", "polytope_dcbf_planner.ros.executables", node.name, "--ros-args", "--params-file", str(file)]
        processes.append(start("base" if node.name == "simulator" else "planners", folder, *command))
    journal, rows, cut_at = JournalReader(folder, "simulator"), [], None
    while True:
        ended = [process for process in processes if process.poll() is not None]
        for entry in journal.news():
            if isinstance(entry, Ending):
                return entry.status, rows, cut_at
            rows += entry.rows if isinstance(entry, Progress) else []
        assert not ended, "a process ended early"
        if cut_at is None and rows and rows[-1].x > CUT_AT:
            cut_at = rows[-1].t
            (folder / "cut").touch()
            time.sleep(CUT)
            (folder / "cut").unlink()
        time.sleep(0.01)


def main():
    processes = []
    with tempfile.TemporaryDirectory() as folder:
        try:
            make_hosts()
            status, rows, cut_at = drive(Path(folder), processes)
        finally:
            for process in processes:
                process.kill()
                process.wait()
            for host in HOSTS.values():
                subprocess.run(["ip", "netns", "delete", host])
    assert cut_at is not None, f"{status} before the cut"
    gap, rested = least_gap(rows, PILLAR), next(row.t for row in rows if row.t > cut_at and row.speed == 0)
    resumed = next(row.t for row in rows if row.t > rested and row.speed)
    print(f"{status}, least gap {gap:.3f} m")
    print(f"at rest {rested - cut_at:.2f} s into the cut, and moving {resumed - cut_at - CUT:.2f} s after its end")
    return 0 if status == "arrived" and gap > 0 else 1


if __name__ == "__main__":
    sys.exit(relay(Path(sys.argv[1])) if sys.argv[1:] else main())
