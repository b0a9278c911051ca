"""Small input files, written as a user would type them."""

import io

import numpy as np
from PIL import Image

ROBOT = """\
footprint: [[-0.12, -0.155], [0.46, -0.155], [0.46, 0.155], [-0.12, 0.155]]
wheelbase: 0.33
max_steering: 0.42
max_acceleration: 3.0
max_speed: 2.0
"""
SCENARIO = """\
# Straight on, past a box.
map:
  bounds: [-2, -2, 4, 2]
  polygons:
    - [[1, 0.5], [1.5, 0.5], [1.5, 1], [1, 1]]
  circles: [[1, -1, 0.2]]
start: [0, 0, 0]
goal: [2.5, 0.25]
goal_tolerance: {position: 0.05}
time_limit: 20
robot:
""" + "".join(f"  {line}\n" for line in ROBOT.splitlines())


def write(file, content):
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_bytes(content if isinstance(content, bytes) else content.encode())
    return file


def edited(text, old, new):
    assert old in text
    return text.replace(old, new)


def encoded(pixels, kind="PNG", dtype=np.uint8, **options):
    """Return the bytes of an image file, from rows of pixels, top first."""
    stream = io.BytesIO()
    (pixels if isinstance(pixels, Image.Image) else Image.fromarray(np.array(pixels, dtype))).save(
        stream, kind, **options
    )
    return stream.getvalue()


def write_grid(folder, content, **changes):
    """Write an image and its map_server file, and return the latter. A change to None drops that key."""
    write(folder / "map.img", content)
    keys = {"image": "map.img", "resolution": 0.5, "origin": "[0, 0, 0]", "negate": 0}
    keys |= {"occupied_thresh": 0.65, "free_thresh": 0.196} | changes
    return write(folder / "map.yaml", "".join(f"{key}: {value}\n" for key, value in keys.items() if value is not None))
