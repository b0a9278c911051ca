import json
import os
import pty
import shutil
import subprocess
import sys

import numpy as np
import pytest
from support.files import ROBOT, SCENARIO, edited, encoded, write, write_grid
from support.records import FORMAT_1

from polytope_dcbf_planner import __version__
from polytope_dcbf_planner.cli.main import main
from polytope_dcbf_planner.files.resources import shipped

RESULTS = {"trajectory.csv", "summary.json", "run.npz", "snapshots.png", "replay.html"}
GALLERY = [name for name in shipped("scenario") if not name.startswith("maze")]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "task.yaml", SCENARIO)
    return tmp_path


def in_a_process(*words, preamble="pass"):
    code = f"import sys; {preamble}; from polytope_dcbf_planner.cli.main import main; sys.exit(main())"
    return [sys.executable, "-c", code, *words]


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def test_an_arrival_exits_0_and_repeats_exactly(folder, capsys):
    assert main(["run", "task.yaml"]) == 0
    assert {file.name for file in (folder / "out/task").iterdir()} == RESULTS
    assert capsys.readouterr().out.startswith("task: arrived in ")
    assert main(["run", "task.yaml", "--out", "again", "--bag"]) == 0
    assert (folder / "again/bag/bag.mcap").is_file()
    first, second = (np.genfromtxt(f"{out}/trajectory.csv", delimiter=",")[1:, :7] for out in ("out/task", "again"))
    assert np.array_equal(first, second)


@pytest.mark.parametrize(("words", "status"), [("--goal 50 0", "no_path"), ("--set time_limit=0.5", "timeout")])
def test_no_arrival_exits_1_with_the_cause(folder, capsys, words, status):
    assert main(["run", *words.split(), "task.yaml", "--out", "."]) == 1
    assert summary(folder)["status"] == status
    assert summary(folder)["message"] in capsys.readouterr().out
    assert {file.name for file in folder.iterdir()} > RESULTS


def test_a_first_try_needs_no_scenario_file(folder, capsys):
    write_grid(folder, encoded(np.full((8, 12), 254)), origin="[-3, -2, -nan]")
    write(folder / "car.yaml", ROBOT)
    task = "--map map.yaml --robot car.yaml --start -1.5 -1e-2 0 --goal 1 -.2 0 --set gamma=0.7 horizon=10"
    assert main(["run", *task.split()]) == 0
    assert summary(folder / "out/map")["settings"] == {"gamma": 0.7, "horizon": 10}
    assert capsys.readouterr().err.count("warning: map.yaml: origin: the yaw is -nan") == 1


@pytest.mark.parametrize("name", GALLERY)
def test_the_gallery_arrives_untouched(folder, name):
    assert main(["run", name, "--out", "."]) == 0
    assert summary(folder)["least_clearance"] > 0


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("run bad.yaml", "bad.yaml: robot.max_steering: 24 looks like degrees"),
        ("run yard.yaml", "is a map, not a scenario; give it as --map"),
        ("run lost.yaml", "lost.yaml does not exist"),
        ("run task.yaml --set gama=1", "command line: gama: unknown key; did you mean gamma?"),
        ("run task.yaml --set gamma", "--set: 'gamma' is not NAME=VALUE"),
        ("run task.yaml --solver sqp --set solver=ipopt", "solver: given twice"),
        ("run task.yaml --solver magic", "solver: 'magic' is not a choice"),
        ("run task.yaml --start 0,5 0 0", "command line: start: 0,5 has a decimal comma"),
        ("run task.yaml --out task.yaml", "task.yaml: cannot be written"),
        ("run task.yaml --set \x1b[2J=1", r"\x1b[2J: unknown key"),
        ("run " + "x" * 300, "cannot be read"),
        ("run --map office --goal 1 1", "or give --robot, --start"),
        ("plot .", "give a folder that `dcbf run` wrote"),
        ("plot . --out a.jpg", "must end in .png or .svg or .gif"),
        ("plot . --width 5", "--width: 5 is out of range"),
        ("plot stored --at 99", "--at: takes a time from 0 to"),
        ("check bad.yaml", "bad.yaml: robot.max_steering"),
    ],
)
def test_bad_input_exits_2_with_one_line_and_writes_nothing(folder, capsys, words, message):
    write(folder / "bad.yaml", edited(SCENARIO, "0.42", "24"))
    shutil.copytree(FORMAT_1 / "run", folder / "stored")
    shutil.copy(FORMAT_1 / "yard.yaml", folder)
    before = set(folder.rglob("*"))
    assert main(words.split()) == 2
    output, errors = capsys.readouterr()
    (line,) = (line for line in errors.splitlines() if "compiling" not in line)
    assert line.startswith("dcbf: error: ") and message in line
    assert (output, set(folder.rglob("*"))) == ("", before)


@pytest.mark.parametrize(
    ("flag", "status", "remark"), [("--ros", 2, ".[ros]"), ("--ros-if-available", 0, "one process")]
)
def test_where_ros_cannot_be_imported(flag, status, remark):
    command = in_a_process("run", "task.yaml", flag, preamble="sys.modules['rclpy'] = None")
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == status
    assert remark in done.stderr and "Traceback" not in done.stderr


def test_a_terminal_gets_a_progress_bar_with_the_name_as_text(folder):
    write(folder / "[red]task.yaml", SCENARIO)
    ours, theirs = pty.openpty()
    environment, shown = os.environ | {"TERM": "xterm", "COLUMNS": "100"}, b""
    with subprocess.Popen(in_a_process("run", "[red]task.yaml"), stderr=theirs, env=environment) as process:
        os.close(theirs)
        with os.fdopen(ours, "rb", buffering=0) as terminal, pytest.raises(OSError):  # how a closed terminal ends
            while chunk := terminal.read(4096):
                shown += chunk
    assert process.returncode == 0
    assert b"[red]task" in shown and b"m to go" in shown


def test_a_closed_pipe_is_no_error():
    with subprocess.Popen(in_a_process("list"), stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


@pytest.mark.parametrize(
    ("words", "name", "start"),
    [
        ("", "stored/snapshots.png", b"\x89PNG"),
        ("--format svg --at 1", "stored/tick.svg", b"<?xml"),
        ("--out new/a.GIF --width 200", "new/a.GIF", b"GIF89a"),
    ],
)
def test_plot_needs_the_output_folder_alone(folder, capsys, words, name, start):
    shutil.copytree(FORMAT_1 / "run", folder / "stored")
    assert main(["plot", "stored", *words.split()]) == 0
    assert capsys.readouterr().out == f"{name}\n"
    assert (folder / name).read_bytes().startswith(start)


def test_all_that_is_listed_is_described_and_passes_check(capsys):
    assert main(["list"]) == 0
    assert "maze1_lshape        The paper's first maze" in capsys.readouterr().out
    assert main(["list", "--paths"]) == 0
    files = [line.split(maxsplit=1)[1] for line in capsys.readouterr().out.splitlines() if line.startswith(" ")]
    assert main(["check", *files]) == 0
    assert "340 by 220 cells of 0.05 m" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("words", "text"),
    [("--version", f"dcbf {__version__}"), ("", "examples:"), *((f"{c} -h", "examples:") for c in ("run", "plot"))],
)
def test_version_and_help(capsys, words, text):
    with pytest.raises(SystemExit, match="0"):
        main(words.split())
    assert text in capsys.readouterr().out


def test_help_imports_nothing_slow():
    code = "import sys, polytope_dcbf_planner.cli.main; print({'numba', 'matplotlib', 'casadi'} & sys.modules.keys())"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"
