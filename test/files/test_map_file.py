import pytest
from support.files import write

from polytope_dcbf_planner.common.errors import InputError
from polytope_dcbf_planner.common.limits import MAX_MAP_VERTICES
from polytope_dcbf_planner.files.map_file import load_map


def test_a_polygon_map_reads_as_written(tmp_path):
    text = "bounds: [0, 0, 4, '3']\npolygons: [[[0, 0], [1, 0], [0, 5e-1]]]\ncircles: [[1, 2, 0.5]]"
    chart = load_map(write(tmp_path / "map.yaml", text))
    assert chart.bounds == (0, 0, 4, 3)
    assert chart.polygons[0].tolist() == [[0, 0], [1, 0], [0, 0.5]]
    assert chart.circles.tolist() == [[1, 2, 0.5]]


def test_corners_out_of_order_bring_a_warning_but_a_spike_does_not(tmp_path, caplog):
    load_map(write(tmp_path / "map.yaml", "polygons: [[[0, 0], [1, 0], [5, 0], [1, 0], [1, 1]]]"))
    assert not caplog.records
    load_map(write(tmp_path / "map.yaml", "polygons: [[[0, 0], [1, 0], [0, 1], [1, 1]]]"))
    assert "polygons[0]: crosses itself" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("polygon: []", "polygon: unknown key; did you mean polygons?"),
        ("bounds: [0, 4, 0, 3]", "bounds: encloses nothing"),
        ("bounds: [0, 0, 1e30, 3]", "bounds: is beyond the limit"),
        ("polygons: [[[0, 0], [1, 0]]]", "polygons[0]: has 2 vertices"),
        ("polygons: [[[0, 0], [1, 0], [1, .nan]]]", "polygons[0][2]: '.nan' is not a finite number"),
        ("polygons: [[0, 0], [1, 0], [1, 1]]", "polygons[0][0]: '0' is not a list"),
        ("circles: [[0, 0, 1], [0, 0, -1]]", "circles[1]: the radius is not positive"),
        ("circles: [[0, 0]]", "circles[0]: has 2 values; write [x, y, radius]"),
    ],
)
def test_a_bad_map_names_file_key_and_cause(tmp_path, text, message):
    file = write(tmp_path / "map.yaml", text)
    with pytest.raises(InputError) as raised:
        load_map(file)
    assert str(raised.value).startswith(f"{file}: {message}")


def test_too_many_vertices_are_refused(tmp_path):
    text = "polygons:\n- &ring [" + "[0, 0], " * 1000 + "]\n" + "- *ring\n" * (MAX_MAP_VERTICES // 1000)
    with pytest.raises(InputError, match=r"polygons: over the limit of .* vertices"):
        load_map(write(tmp_path / "map.yaml", text))
