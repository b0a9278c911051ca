from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from PIL import Image, ImageColor
from support.records import MARKUP, refused_record, stored_record

from polytope_dcbf_planner.viz.animation import write_animation
from polytope_dcbf_planner.viz.drawing import drawing_of
from polytope_dcbf_planner.viz.picture import write_picture
from polytope_dcbf_planner.viz.style import FREE_COLOUR, LAYERS, UNKNOWN_COLOUR


def test_the_map_is_drawn_where_it_lies():
    with drawing_of(stored_record(), "", 600, ["body"]) as drawing:
        drawing.canvas.draw()
        pixels = np.asarray(drawing.canvas.buffer_rgba())[::-1, :, :3]
        spots = {(0.75, 0.5): LAYERS["map"].colour, (2.5, -0.9): UNKNOWN_COLOUR, (0, 0): FREE_COLOUR}
        for spot, colour in (spots | {(0.8, -0.4): LAYERS["unmapped"].colour}).items():
            column, row = drawing.axes.transData.transform(spot).astype(int)
            assert tuple(pixels[row, column]) == ImageColor.getrgb(colour)


@pytest.mark.parametrize(("at", "layer"), [(None, "driven"), (1.5, "predicted")])
def test_a_picture_shows_the_drive_or_one_tick(tmp_path, at, layer):
    write_picture(stored_record(), tmp_path / "a.png", at=at)
    with Image.open(tmp_path / "a.png") as image:
        above_legend = np.asarray(image.convert("RGB"))[: image.height * 3 // 4]
    assert above_legend.shape[1] == pytest.approx(1200, abs=1)
    assert (above_legend == ImageColor.getrgb(LAYERS[layer].colour)).all(axis=2).sum() > 50


def test_a_name_stays_text_whatever_the_users_matplotlib_settings(tmp_path):
    with matplotlib.rc_context({"text.usetex": True}):
        write_picture(stored_record(scenario=MARKUP + "\x1b"), tmp_path / "a.svg")
    assert MARKUP + r"\x1b" in "".join(ElementTree.parse(tmp_path / "a.svg").getroot().itertext())


def test_an_animation_plays_in_real_time(tmp_path):
    record = stored_record()
    write_animation(record, tmp_path / "a.gif", width=300)
    with Image.open(tmp_path / "a.gif") as gif:
        first = np.asarray(gif.convert("RGB"))
        assert gif.n_frames == round(10 * record.summary["drive_time"]) + 1
        gif.seek(gif.n_frames - 1)
        assert (first != np.asarray(gif.convert("RGB"))).any(axis=2).sum() > 500


def test_a_run_that_never_moved_can_be_drawn(tmp_path):
    write_picture(refused_record(), tmp_path / "a.png", width=300)
    write_picture(refused_record(), tmp_path / "b.png", width=300, at=0.0)
    write_animation(refused_record(), tmp_path / "c.gif", width=300)
    for file in tmp_path.iterdir():
        with Image.open(file) as image:
            assert max(image.size) == pytest.approx(300, abs=1)
