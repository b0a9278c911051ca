"""Matching the topics that the parameters name to those that a bag has."""

from typing import NamedTuple

from polytope_dcbf_planner.files.bag_file import Bag, absolute
from polytope_dcbf_planner.files.bag_types import COMMAND_TYPES
from polytope_dcbf_planner.parameters.interface import Interface
from polytope_dcbf_planner.replay.finding import Finding

ODOMETRY = "odom"
GRIDS = ("map", "costmap", "keepout")
_KINDS = {ODOMETRY: "Odometry", "scan": "LaserScan", "cloud": "PointCloud2", **dict.fromkeys(GRIDS, "OccupancyGrid")}
_MARKERS = ("obstacles", "movers", "teb_obstacles")
_MISSING = "missing topic"


class Wiring(NamedTuple):
    """The topics that are replayed. Where one is missing and the bag has just one other of its type, that stands in."""

    sources: dict[str, str]  # the planner's name for what each topic carries
    transforms: list[str]
    findings: list[Finding]
    notes: list[str]

    def topic_of(self, source: str) -> str:
        return next((topic for topic, name in self.sources.items() if name == source), "")


def kind_of(source: str) -> str:
    """A second lidar is named `scan on TOPIC`."""
    return source.partition(" ")[0]


def wiring_of(bag: Bag, interface: Interface) -> Wiring:
    wanted = {ODOMETRY: interface.odom_topic, **interface.sensors}
    wanted |= {name: topic for name in GRIDS if (topic := getattr(interface, f"{name}_topic"))}
    sources = {
        absolute(topic): name
        for name, topic in wanted.items()
        if bag.kinds.get(absolute(topic)) == _KINDS[kind_of(name)]
    }
    findings = []
    for name in [name for name in wanted if name not in sources.values()]:
        kind = kind_of(name)
        others = [topic for topic in bag.topics_of(_KINDS[kind]) if topic not in sources]
        if kind == ODOMETRY or getattr(interface, f"expect_{kind}") or (others and kind not in GRIDS):
            findings.append(_missing(absolute(wanted[name]), kind, others))
            sources |= {others[0]: name} if len(others) == 1 and kind not in GRIDS else {}
    marked = [absolute(getattr(interface, f"{name}_topic")) for name in _MARKERS]
    heard = [topic for topic in marked if topic in bag.kinds]
    if not (findings or heard or {*sources.values()} - {ODOMETRY, "keepout"}):
        mend = "Record the lidar or the map too, and name its topic in scan_topic or map_topic."
        findings.append(
            Finding(_MISSING, "The bag has no scans and no map, so the car would not drive.", "scan_topic", mend)
        )
    transforms = (
        [absolute(interface.transform_topic)] if interface.transform_topic else bag.topics_of("TFMessage", "tfMessage")
    )
    notes = [f"{topic} was not replayed: only scans, clouds and grids are." for topic in heard]
    return Wiring(
        sources, [each for each in transforms if not each.endswith("_old")], findings + _commands(bag, interface), notes
    )


def _missing(topic: str, kind: str, others: list[str]) -> Finding:
    evidence, parameter = f"The bag has no {_KINDS[kind]} on {topic}.", f"{kind}_topic"
    if others:
        choice = others[0] if len(others) == 1 else f"one of {', '.join(others)}"
        return Finding(_MISSING, evidence, parameter, f"Set {parameter} to {choice}.")
    otherwise = "" if kind == ODOMETRY else f" If the car has none, set expect_{kind} to false."
    return Finding(_MISSING, evidence, parameter, f"Record the topic that {parameter} names.{otherwise}")


def _commands(bag: Bag, interface: Interface) -> list[Finding]:
    topic = absolute(interface.command_topic)
    sent = COMMAND_TYPES.get(bag.kinds.get(topic, ""))
    if sent in (None, interface.command_type) or (interface.command_type == "auto" and sent != "ackermann"):
        return []
    evidence = f"{topic} carries {bag.kinds[topic]}, but command_type is {interface.command_type}."
    return [Finding("wrong command type", evidence, "command_type", f"Set command_type to {sent}.")]
