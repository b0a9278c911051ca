import math
import tracemalloc

import numpy as np
import pytest
from support.tasks import RACER

from polytope_dcbf_planner.common.errors import InputError
from polytope_dcbf_planner.files import path_file
from polytope_dcbf_planner.files.scenario import load_scenario

CLEAN = "x,y,yaw,speed\n0,0,0,1\n1.5,0.25,0.5,2\n"
SAVED = {
    "clean": CLEAN.encode(),
    "with a byte-order mark": CLEAN.encode("utf-8-sig"),
    "as UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "on Windows": CLEAN.replace("\n", "\r\n").encode(),
    "on an old Mac": CLEAN.replace("\n", "\r").encode(),
    "with decimal commas": b"sep=;\n" + CLEAN.replace(",", ";").replace(".", ",").encode(),
    "with quoted decimal commas": b'x,y,yaw,speed\n0,0,0,1\n"1,5","0,25","0,5",2\n',
    "with a title in a code page": "Stra\xdfe 2,,,\n,,,\n".encode("cp1252") + CLEAN.encode(),
    "with a row of units": CLEAN.replace("speed\n", "speed\nm,m,rad,m/s\n").encode(),
    "with spaces": CLEAN.replace(",", "  ").encode(),
    "with units and capitals": b'"X (m)", "Y [m]", Yaw, Speed (m/s),\n0, 0, 0, 1,\n\n1.5, .25, 5e-1, +2, # end\n',
    "with names as words": b"# Vx Mps;X M;Y M;Psi Rad\nm/s;m;m;-\n1;0;0;0\n2;1.5;0.25;0.5\n",
    "with a race line's columns moved": b"vx_mps; psi_rad; y_m;# x_m\n1;0;0;0\n2;0.5;0.25;1.5\n",
    "as a race line": b"# made 2026\n# s_m; vx_mps; psi_rad; y_m; x_m\n0;1;0;0;0\n# half\n9;2;0.5;0.25;1.5\n",
}


def read(tmp_path, content):
    (tmp_path / "path.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return path_file.load_path(tmp_path / "path.csv")


@pytest.mark.parametrize("how", SAVED)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, how):
    path = read(tmp_path, SAVED[how])
    assert (path.poses.tolist(), path.speeds.tolist()) == ([[0, 0, 0], [1.5, 0.25, 0.5]], [1, 2])


@pytest.mark.parametrize(
    "header",
    [
        "x_mm,y_cm,yaw_deg,speed_kph",
        "X (mm),Y [cm],Heading (\u00b0),Speed (km/h)",
        "x,y,theta,v\nmm,cm,deg,km/h",
        "# x mm, y cm, yaw degrees, velocity kmh",
    ],
)
def test_a_unit_is_read_where_the_header_gives_one(tmp_path, caplog, header):
    path = read(tmp_path, f"{header}\n0,0,45,3.6\n1000,100,45,7.2\n")
    np.testing.assert_allclose(path.poses, [[0, 0, math.pi / 4], [1, 1, math.pi / 4]])
    assert path.speeds == pytest.approx([1, 2]) and not caplog.text


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ("0,0,1.5\n1,0,1.5\n", "not used: column 3"),
        ("x,y\n0,0,1.5\n1,0,1.5\n", "not used: column 3"),
        ("t,x,y,tempo\n0,0,0,1\n1,1,0,1\n", "not used: tempo;"),
        ("x,y,speed_kph,speed\n0,0,3.6,1\n1,0,3.6,1\n", "not used: speed_kph;"),
        ("x,y,speed_kph\n0,0,\n1,0,4.5\n", "not used: speed_kph;"),
        ("x;y\n750;0\n1.250;0\n", "line 3: 1.250 may have a thousands separator"),
        ("x,y,yaw\n0,0,2\n10,0.35,2\n", "the headings do not point along the path"),
    ],
)
def test_what_is_unused_or_ambiguous_is_said(tmp_path, caplog, content, warning):
    assert len(read(tmp_path, content).poses) == 2 and warning in caplog.text


def test_a_long_file_needs_less_memory_than_five_times_its_size(tmp_path):
    (file := tmp_path / "long.csv").write_text(
        "x,y,yaw\n" + "".join(f"{i / 7:.4f},0.0000,0.0\n" for i in range(30_000))
    )
    tracemalloc.start()
    try:
        assert len(path_file.load_path(file).poses) == 30_000
        assert tracemalloc.get_traced_memory()[1] < 5 * file.stat().st_size
    finally:
        tracemalloc.stop()


def test_a_path_needs_no_map():
    task = load_scenario(None, {"robot": RACER, "path": "circuit"})
    assert (task.name, len(task.true_world().obstacles.radii)) == ("circuit", 0)


@pytest.mark.parametrize("title", ["", "My track\n", "# from x to y\n", "2026 laps\n"])
def test_with_no_names_only_the_first_two_columns_count(tmp_path, title):
    path = read(tmp_path, title + "1,2,3\n4,5,6\n")
    np.testing.assert_equal((path.poses, path.speeds), ([[1, 2, math.nan], [4, 5, math.nan]], None))


def test_a_race_line_that_measures_its_heading_from_north(tmp_path):
    assert read(tmp_path, "# x_m;y_m;psi_rad\n0;0;0\n0;1;0\n").poses[:, 2] == pytest.approx(math.pi / 2)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "holds no poses"),
        ("x,y\n", "holds no poses"),
        ("x,y\n0,0\n1,two\n", "line 3: 'two' is not a number"),
        ("x,y\n0,zero\n1,2\n", "line 2: 'zero' is not a number"),
        ("x,y\n0,0\n1\n", "line 3: column 2 is empty"),
        ("x,y\n0,0\nnan,1\n", "line 3: 'nan' is not a finite"),
        ("x,y\n0,0\n1,5,2,5\n", "line 3: has 4 values"),
        ("x,y\n0,5,0,5\n1,5,2,5\n", "line 2: has 4 values"),
        ("x,y\n#DIV/0!,0\n1,1\n", "line 2: column 1 is empty"),
        ("lat,lon\n48.1,11.5\n", "line 1: names the columns, but not x and y"),
        ("# t,east,north,yaw\n0,1,2,0\n", "line 1: names the columns, but not x and y"),
        ('x_mm,y_mm\n0,0\n"1,250",500\n', "line 3: 1,250 may have a thousands separator"),
        ("x (px),y\n0,0\n", "line 1: x is in px"),
        ("x_m,y_m\nmm,mm\n0,0\n", "x_m is said to be in m and in mm"),
        ("x,y,yaw\n0,0,90\n0,1,90\n", "look like degrees"),
        ("x,y,speed\n0,0,0\n0,1,0\n", "every speed is zero"),
        ("0,0\n1e13,0\n", "beyond the limit"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=r"path\.csv") as refusal:
        read(tmp_path, content)
    assert cause in str(refusal.value)


def test_too_many_poses_are_refused(tmp_path):
    with pytest.raises(InputError, match="limit of 500,000 poses"):
        read(tmp_path, "0,0\n" * 500_001)


def scenario(**keys):
    return load_scenario(None, {"map": {"bounds": [-9, -9, 9, 9]}, "robot": RACER} | keys)


def test_a_paths_ends_stand_in_for_the_start_and_the_goal():
    task = scenario(path=[[1, 1], [1, 3], [2, 4, 0.5]])
    assert (task.start, task.goal) == (pytest.approx((1, 1, math.pi / 2)), (2, 4, 0.5))


def test_a_goal_elsewhere_is_driven_to_after_the_path():
    assert scenario(path=[[0, 0], [3, 0]], goal=[4, 1, 0]).path.poses[:, :2].tolist() == [[0, 0], [3, 0], [4, 1]]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"path": []}, "path: holds no poses"),
        ({"path": [[0, 0], [1]]}, r"path\[1\]: has 1 values"),
        ({"path": "gone.csv"}, "does not exist"),
        ({"path": [[0, 0]], "path_period": 0}, "path_period: is not positive"),
        ({"start": [0, 0, 0], "goal": [1, 0], "path_period": 1}, "path_period: has no path"),
    ],
)
def test_a_bad_path_in_a_scenario_is_named(keys, cause):
    with pytest.raises(InputError, match=cause):
        scenario(**keys)
