"""A run as a GIF."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from PIL import Image, ImageColor

from polytope_dcbf_planner.sim.record import Record
from polytope_dcbf_planner.viz.drawing import TICK_LAYERS, drawing_of
from polytope_dcbf_planner.viz.style import FREE_COLOUR, LAYERS, UNKNOWN_COLOUR
from polytope_dcbf_planner.viz.text import headline

_FRAME_MS, _LAST_FRAME_MS = 100, 1500
_MAX_FRAMES = 200  # a longer drive plays faster
_BLENDS = np.linspace(0.15, 1, 8)  # shares of ink; as many as fit into the 256 colours of a GIF


def write_animation(
    record: Record, file: Path, width: int = 720, on_progress: Callable[[float], None] = lambda share: None
) -> None:
    first, last = record.column("t")[[0, -1]]
    times = np.linspace(first, last, min(round(1000 * (last - first) / _FRAME_MS) + 1, _MAX_FRAMES))
    palette, images = _palette(), []
    with drawing_of(record, headline(record.summary), width, TICK_LAYERS) as drawing:
        canvas = drawing.canvas
        canvas.draw()
        background = canvas.copy_from_bbox(drawing.figure.bbox)
        for index, time in enumerate(times):
            canvas.restore_region(background)
            for artist in drawing.moment(time):
                drawing.axes.draw_artist(artist)
                artist.remove()
            image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
            images.append(image.quantize(palette=palette, dither=Image.Dither.NONE))
            on_progress(index / len(times))
    durations = [_FRAME_MS] * (len(images) - 1) + [_LAST_FRAME_MS]
    images[0].save(file, save_all=True, append_images=images[1:], duration=durations, loop=0)


def _palette() -> Image.Image:
    """Return each layer's colour, faded into each background. One palette for all frames keeps the file small."""
    inks = np.array([ImageColor.getrgb(layer.colour) for layer in LAYERS.values()], float)
    papers = [ImageColor.getrgb(colour) for colour in (FREE_COLOUR, LAYERS["map"].colour)]
    blends = [share * inks + (1 - share) * np.array(paper) for paper in papers for share in _BLENDS]
    colours = np.vstack([papers, ImageColor.getrgb(UNKNOWN_COLOUR), *blends])
    palette = Image.new("P", (1, 1))
    palette.putpalette(np.unique(colours.round().astype(np.uint8), axis=0).tobytes())
    return palette
