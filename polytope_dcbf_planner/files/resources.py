"""Where the shipped maps, robots and scenarios live."""

import functools
from pathlib import Path

from polytope_dcbf_planner.common.errors import InputError
from polytope_dcbf_planner.files.document import blaming
from polytope_dcbf_planner.files.values import suggestion

_PACKAGE = Path(__file__).resolve().parents[1]
_FOLDERS = {
    "scenario": "config/scenarios",
    "robot": "config/robots",
    "map": "maps",
    "path": "config/paths",
    "URDF": "config/robots",
}
_PATTERNS = {"path": "*.csv", "URDF": "*.xacro"}


@functools.cache
def data_root() -> Path:
    """Return the folder that holds maps/, config/ and launch/: the checkout, or share/ under the install prefix."""
    for folder in (_PACKAGE.parent, *(prefix / "share" / _PACKAGE.name for prefix in _PACKAGE.parents)):
        if (folder / _FOLDERS["scenario"]).is_dir():
            return folder
    raise InputError("the shipped maps and scenarios are missing; install the package again", source=str(_PACKAGE))


def shipped(kind: str) -> dict[str, Path]:
    """Return the shipped files of a kind (scenario, robot, map, path or URDF) by name."""
    return {file.stem: file for file in sorted((data_root() / _FOLDERS[kind]).glob(_PATTERNS.get(kind, "*.yaml")))}


def locate(kind: str, name: str | Path, folder: Path = Path()) -> Path:
    """Return the file at a path relative to `folder`, or else the shipped one of that name."""
    name = str(name)
    file = Path.home() / name[2:] if name.startswith("~/") else folder / name
    with blaming():
        if file.is_file():
            return file
    known = shipped(kind)
    if name in known:
        return known[name]
    if Path(name).suffix or "/" in name:
        problem = "is not a file" if file.exists() else "does not exist"
        raise InputError(f"{file} {problem}; check the path, or see the shipped names with `dcbf list`")
    raise InputError(f"{name!r} is neither a file nor a shipped {kind}; {suggestion(name, known)}")
