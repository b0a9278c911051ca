"""One build for pip and for colcon. Name, version, description and licence come from package.xml."""

from pathlib import Path
from xml.etree import ElementTree

from setuptools import find_packages, setup

MANIFEST = ElementTree.parse("package.xml")
NAME = MANIFEST.findtext("name")


def shared(*tops):
    """Return the `data_files` entries that copy these folders to share/, where ROS looks for them."""
    files = sorted(file for top in tops for file in Path(top).rglob("*.*") if "__pycache__" not in file.parts)
    return [(f"share/{NAME}/{file.parent}", [str(file)]) for file in files]


setup(
    name=NAME,
    version=MANIFEST.findtext("version"),
    description=MANIFEST.findtext("description"),
    license=MANIFEST.findtext("license"),
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={"": ["py.typed", "*.html", "*.css", "*.js", "*.xml"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        *shared("config", "launch", "maps"),
    ],
    python_requires=">=3.10",
    install_requires=[
        "casadi>=3.7",
        "matplotlib>=3.6",
        "mcap>=1.2",
        "numba>=0.62.1,<0.69",  # jit/ uses its private parts; CI tests the oldest and the newest
        "numpy>=1.26",
        "pillow>=10",
        "pycollada>=0.8",  # for trimesh to read .dae meshes
        "pyyaml>=5.4",
        "rich>=13",
        "rosbags>=0.10.10",
        "scipy>=1.11",
        "shapely>=2.1",
        "transforms3d>=0.4.2",
        "trimesh>=4.6",
        "urdfdom-py>=1.2.1",
        "xacro>=2.1.1",
        "xacrodoc>=2.0.1",
    ],
    extras_require={
        # Community builds of ROS 2, for a machine without it: `ros` is Kilted. Never add one to a sourced ROS install.
        "ros": ["ros-rclpy[fastrtps]==9.1.2", "ros-common-interfaces==5.5.1"],
        "ros-jazzy": ["ros-rclpy[fastrtps]==7.1.6", "ros-common-interfaces==5.3.6"],
        "test": ["commonroad-vehicle-models", "daqp", "hypothesis", "pytest>=8", "pytest-timeout"],
        "lint": ["mypy", "ruff", "types-PyYAML"],
    },
    entry_points={
        "console_scripts": [
            f"dcbf = {NAME}.cli.main:main",
            *(f"{node} = {NAME}.ros.executables:{node}" for node in ("global_planner", "local_planner", "simulator")),
            *(f"{name} = {NAME}.ros.executables:{name}" for name in ("command_watchdog", "prepare_launch")),
        ]
    },
)
