import numpy as np
import pytest
from PIL import Image
from support.files import encoded, write_grid

from polytope_dcbf_planner.common.errors import InputError
from polytope_dcbf_planner.files.map_file import load_map

GREYS = np.array([[0, 89, 90], [205, 206, 255]])  # on either side of each of the usual thresholds
CELLS = [[-1, 0, 0], [100, 100, -1]]  # the bottom row comes first
IMAGES = {
    "binary PGM": b"P5\n# CREATOR: map_saver.cpp 0.050 m/pix\n3 2\n255\n" + bytes(GREYS.ravel().tolist()),
    "ASCII PGM": b"P2\r\n# a\r\n3 # b\r\n2\r\n255\r\n0 89 90\r\n# c\r\n205 206 255\r\n",
    "16-bit PGM": b"P5 3 2 65535\n" + (GREYS * 257).astype(">u2").tobytes(),
    "PGM up to 1020": b"P5 3 2 1020\n" + (GREYS * 4).astype(">u2").tobytes(),
    "PNG": encoded(GREYS),
    "16-bit PNG": encoded(GREYS * 257, dtype=np.uint16),
    "colour PNG": encoded(np.dstack([GREYS] * 3)),
    "opaque RGBA": encoded(np.dstack([GREYS] * 3 + [np.full((2, 3), 255)])),
    "palette PNG": encoded(Image.fromarray(GREYS.astype(np.uint8)).quantize()),
    "BMP": encoded(GREYS, "BMP"),
    "colour BMP": encoded(np.dstack([GREYS] * 3), "BMP"),
}


def cells(folder, content, **keys):
    return load_map(write_grid(folder, content, **keys)).cells.tolist()


@pytest.mark.parametrize("kind", IMAGES)
def test_every_image_format_gives_the_same_cells(tmp_path, kind, caplog):
    assert cells(tmp_path, IMAGES[kind]) == CELLS
    assert not caplog.records


def test_an_image_of_several_strips(tmp_path):
    pixels = np.random.default_rng(0).choice([0, 255], (1500, 1000, 2))
    pixels[:1200, :, 1] = 255
    expected = np.where(pixels[..., 1] == 0, -1, np.where(pixels[..., 0] == 0, 100, 0))
    assert np.array_equal(load_map(write_grid(tmp_path, encoded(pixels, compress_level=0))).cells, expected[::-1])


def test_a_one_bit_image(tmp_path):
    assert cells(tmp_path, encoded([[True, False]], dtype=bool)) == [[0, 100]]


@pytest.mark.parametrize("negate", ["1", "true", "True"])
def test_negate(tmp_path, negate):
    assert cells(tmp_path, encoded(255 - GREYS), negate=negate) == CELLS


def test_thresholds_are_inclusive(tmp_path):
    assert cells(tmp_path, encoded([[0, 1, 254, 255]]), free_thresh=0, occupied_thresh=1) == [[100, -1, -1, 0]]


@pytest.mark.parametrize("mode", ["scale", "Scale", "SCALE"])
def test_scale_spreads_the_greys_between_the_thresholds(tmp_path, mode):
    image = encoded([[255, 204, 153, 102, 51, 0]])
    assert cells(tmp_path, image, mode=mode, free_thresh=0.2, occupied_thresh=0.8) == [[0, 0, 33, 67, 100, 100]]


@pytest.mark.parametrize("negate", [0, 1])
def test_raw_takes_the_byte(tmp_path, negate):
    assert cells(tmp_path, encoded([[0, 42, 100, 101, 255]]), mode="raw", negate=negate) == [[0, 42, 100, -1, -1]]


@pytest.mark.parametrize(
    ("mode", "expected"), [("trinary", [100, -1, -1]), ("scale", [100, -1, -1]), ("raw", [0, 0, 0])]
)
@pytest.mark.parametrize("colours", [1, 3])
def test_any_transparency_is_unknown_but_in_raw(tmp_path, mode, expected, colours):
    assert cells(tmp_path, encoded([[[0] * colours + [alpha] for alpha in (255, 254, 0)]]), mode=mode) == [expected]


def test_a_transparent_colour_is_unknown(tmp_path):
    assert cells(tmp_path, encoded([[0, 254, 255]], transparency=254)) == [[100, -1, 0]]


def test_a_colour_counts_by_its_brightness(tmp_path):
    assert cells(tmp_path, encoded([[[255, 0, 0], [0, 255, 0], [255, 255, 0]]])) == [[100, -1, 0]]


def test_grey_205_that_is_free_brings_a_warning(tmp_path, caplog):
    assert cells(tmp_path, encoded([[254]]), free_thresh=0.25) == [[0]]
    assert not caplog.records
    assert cells(tmp_path, encoded([[205]]), free_thresh=0.25) == [[0]]
    assert "grey 205 is free" in caplog.text


@pytest.mark.parametrize("yaw", ["-nan", "nan", ".nan"])
def test_a_nan_yaw_is_zero_with_a_warning(tmp_path, caplog, yaw):
    assert load_map(write_grid(tmp_path, IMAGES["PNG"], origin=f"[1, 2, {yaw}]")).origin == (1, 2, 0)
    assert "origin: the yaw is" in caplog.text


@pytest.mark.parametrize("path", ["/home/nobody/maps/map.img", r"C:\maps\map.img"])
def test_another_computers_path_falls_back_with_a_warning(tmp_path, caplog, path):
    assert cells(tmp_path, IMAGES["PNG"], image=path) == CELLS
    assert "does not exist; taking" in caplog.text


def test_an_absolute_path_that_exists_wins(tmp_path):
    write_grid(tmp_path / "there", IMAGES["PNG"])
    assert cells(tmp_path, encoded([[0]]), image=tmp_path / "there/map.img") == CELLS


@pytest.mark.parametrize("kind", ["PPM", "PNG", "BMP"])
@pytest.mark.parametrize("share", [0.0, 0.002, 0.5, 0.97])
def test_a_truncated_image_is_refused(tmp_path, kind, share):
    whole = encoded(np.random.default_rng(0).integers(0, 256, (60, 60)), kind)
    with pytest.raises(InputError, match=r"map\.yaml: image: .*map\.img: .*(truncated|cut short)"):
        cells(tmp_path, whole[: int(share * len(whole))])


def test_a_truncated_ascii_image_is_refused(tmp_path):
    with pytest.raises(InputError, match="truncated"):
        cells(tmp_path, b"P2 3 2 255 0 0 0 0")


@pytest.mark.parametrize("side", [13_000, 100_000])
def test_too_many_cells_are_refused_from_the_header(tmp_path, side):
    with pytest.raises(InputError, match=r"over the limit of .* cells"):
        cells(tmp_path, f"P5 {side} {side} 255\n".encode())


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"resolution": None}, "resolution: missing"),
        ({"image": None}, "image: missing"),
        ({"resolution": 0}, "resolution: 0.0 is out of range"),
        ({"resolution": "0,05"}, "resolution: 0,05 has a decimal comma"),
        ({"origin": "[0, 0]"}, "origin: has 2 values"),
        ({"origin": "[nan, 0, 0]"}, "origin: 'nan' is not a finite number"),
        ({"occupied_thresh": 65}, "occupied_thresh: 65.0 is out of range"),
        ({"free_thresh": 0.7}, "free_thresh: is not below occupied_thresh"),
        ({"mode": "binary"}, "mode: 'binary' is not a choice"),
        ({"negative": 1}, "negative: unknown key; did you mean negate?"),
        ({"image": "maps/map.img"}, "no such file"),
    ],
)
def test_a_bad_key_is_named(tmp_path, keys, message):
    with pytest.raises(InputError) as raised:
        cells(tmp_path, IMAGES["PNG"], **keys)
    assert raised.value.source.endswith("map.yaml")
    assert message in str(raised.value)
