"""A URDF's links, placed with every joint at zero."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np
from transforms3d.euler import euler2mat
from urdf_parser_py.urdf import URDF

from polytope_dcbf_planner.common.arrays import Floats
from polytope_dcbf_planner.common.errors import InputError
from polytope_dcbf_planner.files.document import blaming
from polytope_dcbf_planner.files.values import read_number
from polytope_dcbf_planner.importing.expansion import expanded

# The parser is strict, and ROS is not, about much that says nothing of the body's shape. It is given only these.
_KEPT = {
    "robot": ((), ("link", "joint")),
    "link": (("name",), ("collision", "visual")),
    **dict.fromkeys(("collision", "visual"), ((), ("origin", "geometry"))),
    "geometry": ((), ("box", "cylinder", "sphere", "mesh")),
    "box": (("size",), ()),
    "cylinder": (("radius", "length"), ()),
    "sphere": (("radius",), ()),
    "mesh": (("filename", "scale"), ()),
    "joint": (("name", "type"), ("origin", "parent", "child", "axis", "limit", "mimic")),
    "origin": (("xyz", "rpy"), ()),
    **dict.fromkeys(("parent", "child"), (("link",), ())),
    "axis": (("xyz",), ()),
    "limit": (("lower", "upper", "velocity"), ()),
    "mimic": (("joint",), ()),
}
_DEFAULTS = {"robot": {"name": "robot"}, "limit": {"effort": "0", "velocity": "0"}}
_COUNTS = dict.fromkeys(("xyz", "rpy", "size", "scale"), 3) | dict.fromkeys(
    ("radius", "length", "lower", "upper", "velocity"), 1
)
_LIDAR_SENSORS = ("ray", "gpu_ray", "lidar", "gpu_lidar")


class Link(NamedTuple):
    """A link, with the joint that carries it."""

    name: str
    pose: Floats  # 4 by 4, in the frame that the description is seen from
    joint: Any  # the parser's; None at the root
    collisions: list[Any]
    visuals: list[Any]

    @property
    def turns(self) -> bool:
        return self.joint is not None and self.joint.type in ("revolute", "continuous")

    @property
    def axis(self) -> Floats:
        """The unit vector about which its joint turns."""
        axis = np.array(self.joint.axis or (1.0, 0.0, 0.0))
        return self.pose[:3, :3] @ axis / (np.linalg.norm(axis) or 1.0)


class Description(NamedTuple):
    """A robot's URDF."""

    file: Path
    links: dict[str, Link]  # the root first, and each link after its parent
    scanners: list[str]  # the links on which a simulator is told to put a lidar

    def seen_from(self, frame: str) -> "Description":
        inverse = np.linalg.inv(self.links[frame].pose)
        return self._replace(links={name: link._replace(pose=inverse @ link.pose) for name, link in self.links.items()})

    def chain(self, link: Link) -> Iterator[Link]:
        """Yield a link, its parent, and so on to the root."""
        yield link
        while link.joint:
            yield (link := self.links[link.joint.parent])


def load_description(file: Path, arguments: Mapping[str, str], folders: Mapping[str, Path]) -> Description:
    with blaming(source=file):
        root = expanded(file, arguments, folders)
        kept = ElementTree.tostring(_essentials(root))
        try:
            model = URDF.from_xml_string(kept)
        except Exception as error:  # the parser raises plain exceptions
            raise InputError(f"is not a valid URDF ({' '.join(str(error).split())}); mend that") from None
        links = _placed_links(model)
    scanners = [
        each.get("reference", "")
        for each in root.iter("gazebo")
        if any(sensor.get("type") in _LIDAR_SENSORS for sensor in each.iter("sensor"))
    ]
    return Description(file, links, [name for name in dict.fromkeys(scanners) if name in links])


def matrix_of(origin: Any) -> Floats:
    matrix = np.eye(4)
    if origin is not None:
        matrix[:3, :3], matrix[:3, 3] = euler2mat(*(origin.rpy or (0.0, 0.0, 0.0))), origin.xyz or 0.0
    return matrix


def _essentials(element: ElementTree.Element) -> ElementTree.Element:
    names, tags = _KEPT[element.tag]
    kept = ElementTree.Element(element.tag, _DEFAULTS.get(element.tag, {}))
    with blaming("" if element.tag == "robot" else element.get("name", element.tag)):
        for name in element.attrib.keys() & names:
            with blaming(name):
                kept.set(
                    name, _numbers(element.attrib[name], _COUNTS[name]) if name in _COUNTS else element.attrib[name]
                )
        if element.tag == "geometry" and not any(child.tag in tags for child in element):
            raise InputError("has no shape that URDF knows; give it a box, a cylinder, a sphere or a mesh")
        kept.extend([_essentials(child) for child in element if child.tag in tags])
    return kept


def _numbers(text: str, count: int) -> str:
    numbers = [read_number(word, finite=count > 1) for word in text.split()]
    if len(numbers) != count:
        raise InputError(f"has {len(numbers)} values; write {count}, with spaces between them")
    return " ".join(map(repr, numbers))


def _placed_links(model: Any) -> dict[str, Link]:
    known, carriers = {link.name: link for link in model.links}, {joint.child: joint for joint in model.joints}
    if not known:
        raise InputError("has no links; if it only defines macros, give the file that calls them")
    for joint in model.joints:
        for name in sorted({joint.parent, joint.child} - known.keys()):
            raise InputError(
                f"joins {name}, which is not a link; give the file that holds the whole robot", key=joint.name
            )
    roots = [name for name in known if name not in carriers]
    if len(roots) != 1 or len(known) != len(model.links) or len(carriers) != len(model.joints):
        raise InputError(
            f"its links are not one tree (roots: {', '.join(roots) or 'none'}); give each one name and one parent"
        )
    links: dict[str, Link] = {}
    for name in (reached := roots):
        joint = carriers.get(name)
        pose = links[joint.parent].pose @ matrix_of(joint.origin) if joint else np.eye(4)
        links[name] = Link(name, pose, joint, known[name].collisions, known[name].visuals)
        reached += [each.child for each in model.joints if each.parent == name]
    if looped := sorted(known.keys() - links.keys()):
        raise InputError(f"the joints of {looped[0]} form a loop; give each link one parent")
    return links
