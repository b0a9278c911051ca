"""From a URDF or a xacro file to plain XML, with ROS packages found in the source tree round it."""

import io
import os
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, redirect_stderr
from pathlib import Path
from xml.etree import ElementTree

from polytope_dcbf_planner.common.errors import InputError
from polytope_dcbf_planner.common.limits import MAX_URDF_BYTES
from polytope_dcbf_planner.files.document import checked_file

with warnings.catch_warnings():
    warnings.simplefilter("ignore", DeprecationWarning)  # xacro's own, on Python 3.10
    import xacro
    from xacrodoc import packages

_PREFIXES = "AMENT_PREFIX_PATH"
_LONGEST_CAUSE = 300  # characters of another library's message


def expanded(file: Path, arguments: Mapping[str, str], folders: Mapping[str, Path]) -> ElementTree.Element:
    """Return the `robot` element. `folders` say where packages are that cannot be found."""
    checked_file(file, MAX_URDF_BYTES)
    _look_for_packages(file.absolute(), folders)
    try:
        with _some_ros_prefix(), redirect_stderr(io.StringIO()):  # xacro prints its own account of an error
            xacro.init_stacks(str(file.absolute()))
            document = xacro.parse(io.BytesIO(file.read_bytes()))  # by its own encoding, and not the locale's
            xacro.process_doc(document, mappings=dict(arguments))
        root = ElementTree.fromstring(document.toxml())
    except Exception as error:  # xacro evaluates expressions, so it raises every kind
        raise InputError(_cause_of(error)) from None
    if root.tag != "robot":
        hint = "SDF is not read; " if root.tag == "sdf" else ""
        raise InputError(f"begins with <{root.tag}>, not <robot>; {hint}give the robot's URDF or xacro file")
    return root


def resource(address: str, beside: Path) -> Path:
    """Return the file that a mesh's address names, with the packages of the file that was last expanded."""
    scheme, _, rest = address.strip().rpartition("://")
    if scheme in ("", "file"):
        return beside.parent / rest
    if scheme not in ("package", "model"):
        raise InputError(f"only package:// and file:// are read, not {scheme}://; copy the mesh beside the URDF")
    package, _, within = rest.partition("/")
    try:
        with _some_ros_prefix():
            return Path(packages.get_path(package), within)
    except packages.PackageNotFoundError:
        raise InputError(_not_found(package)) from None


def _look_for_packages(file: Path, folders: Mapping[str, Path]) -> None:
    """Look in the file's own package, then beside that, in its repository and workspace, and last where ROS does."""
    own = next((folder for folder in file.parents if (folder / "package.xml").is_file()), None)
    roots = [folder for folder in file.parents if folder.name == "src" or (folder / ".git").exists()]
    packages.reset()
    for root in reversed([*([own.parent] if own else []), *roots]):
        packages.look_in([str(root)])
    packages.walk_up_from(file)
    packages.update_package_cache(dict(folders))


@contextmanager
def _some_ros_prefix() -> Iterator[None]:
    """Where ROS is installed but not sourced, its index raises an error that does not name the package."""
    if is_unset := not os.environ.get(_PREFIXES):
        os.environ[_PREFIXES] = os.devnull
    try:
        yield
    finally:
        if is_unset:
            del os.environ[_PREFIXES]


def _cause_of(error: BaseException) -> str:
    chain = [error]
    while (inner := getattr(chain[-1], "exc", None) or chain[-1].__context__) and inner not in chain:
        chain.append(inner)
    if missing := next((each for each in chain if isinstance(each, packages.PackageNotFoundError)), None):
        return _not_found(missing.args[0])
    if absent := next((each for each in chain if isinstance(each, FileNotFoundError)), None):
        mend = "if its package installs it from another folder, name that folder with --package NAME=FOLDER"
        return f"includes {absent.filename}, which does not exist; {mend}"
    text = " ".join(str(error).split())[:_LONGEST_CAUSE]
    if "Undefined substitution argument" in text:
        return f"needs the xacro argument {text.split()[-1]}; give it as --arg {text.split()[-1]}=VALUE"
    return f"is not a valid URDF or xacro file ({text}); mend that, or give the file that your launch file loads"


def _not_found(package: str) -> str:
    return f"the package {package} is not in this source tree; say where it is with --package {package}=FOLDER"
