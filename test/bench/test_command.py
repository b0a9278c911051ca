"""The studies' plumbing, on short drives. No time is asserted."""

import json

import pytest
import yaml
from support.tasks import RACER, box, wall_with_gap

from polytope_dcbf_planner.bench import trial
from polytope_dcbf_planner.bench.layers import LAYERS, turned_off
from polytope_dcbf_planner.bench.published import TIMES
from polytope_dcbf_planner.bench.workbench import tasks_in
from polytope_dcbf_planner.cli.main import main


@pytest.fixture
def suite(tmp_path):
    (folder := tmp_path / "suite").mkdir()
    for name, polygons in (("door", wall_with_gap(0.8, x=1.0)), ("shut", [box(1, -3, 1.3, 3)])):
        chart = {"bounds": [-1, -2, 4, 2], "polygons": polygons}
        scenario = {"map": chart, "robot": RACER, "start": [0, 0.1, 0], "goal": [2.5, 0]}
        (folder / f"{name}.yaml").write_text(yaml.safe_dump(scenario))
    return folder


def tables(tmp_path, *words):
    assert main(["bench", *map(str, words), "--out", str(tmp_path / "out")]) == 0
    return json.loads((tmp_path / "out" / "benchmark.json").read_text())["tables"]


def test_a_folder_and_random_tasks_are_driven_and_summed_up(tmp_path, suite, capsys):
    found = tables(tmp_path, suite, "--random", 2, "--seed", 7)
    assert [row["Scenario"] for row in found["Drives"]] == ["door", "shut", "random_7", "random_8"]
    counts = [[row[key] for key in ("Suite", "Arrived", "Refused", "Contacts")] for row in found["Suites"]]
    assert counts == [["suite", 1, 1, 0], ["random", 2, 0, 0]]
    assert "### Suites" in capsys.readouterr().out


def test_the_comparisons_give_their_tables_and_plots(tmp_path, suite):
    studies = ["solvers", "cost", "sweeps", "scaling", "qp", "startup", "maps"]
    found = tables(tmp_path, suite / "door.yaml", "--study", *studies, "--solver", "sqp")
    assert found["Solvers: all runs together"][0]["Arrived"] == 1
    assert found["Cost of sqp / cost of ipopt"][-1]["Median"] == pytest.approx(1, abs=0.02)
    assert {row["Formulation"] for row in found["Sweep of N_CBF"]} == {"exponential", "distance"}
    assert found["Far obstacles"][0]["With far ones"] == 100 * found["Far obstacles"][0]["Obstacles"]
    assert found["Median time of one QP"][0]["Same minimum"] == found["Median time of one QP"][0]["QPs"] > 10
    assert found["Second start"][0]["Peak memory (MB)"] > 10
    assert found["Ten times the cells"][1]["Cells"] == 10 * found["Ten times the cells"][0]["Cells"]
    assert {file.name for file in (tmp_path / "out").glob("*.png")} == {
        "growth.png",
        "sweep-gamma.png",
        "sweep-horizon.png",
    }


def test_the_paper_preset_stands_beside_the_published_times(tmp_path):
    [row] = tables(tmp_path, "maze1_triangle", "--study", "paper", "--set", "goal=[0.3, 0.54]")[
        "The paper preset: whole tick in ms, of the drives that arrive (median / deviation / minimum / maximum)"
    ]
    assert row["Published"] == "51 / 19 / 14 / 149"
    assert row["exponential"].count("/") == row["multistep"].count("/") == 3


def test_the_default_tasks_are_the_papers_eight():
    assert {task.source.stem for task in tasks_in([], {})} == set(TIMES)


def test_only_the_drives_own_problems_are_recorded(suite):
    scenario = tasks_in([str(suite / "door.yaml")], {})[0].load()
    recorded, ticks = trial.recorded_problems(scenario), trial.timed_drive(scenario).ticks
    assert [solution.cost for _, _, solution in recorded[1:]] == [tick.solution.cost for tick in ticks]


def test_bad_input_names_its_cause_and_costs_no_earlier_result(tmp_path, suite, capsys):
    (out := tmp_path / "out").mkdir()
    (out / "benchmark.md").write_text("earlier")
    (suite / "typo.yaml").write_text((suite / "door.yaml").read_text() + "gaol: 1\n")
    cases = {"typo.yaml: gaol": [suite], "holds no .yaml": [out], "--jobs": ["--jobs", 0], "gama": ["--set", "gama=1"]}
    for cause, words in cases.items():
        assert main(["bench", *map(str, words), "--out", str(out)]) == 2
        assert cause in capsys.readouterr().err
    assert [file.read_text() for file in out.iterdir()] == ["earlier"]


def test_the_models_are_compared_in_one_run(tmp_path):
    [target] = tables(tmp_path, "maze2_triangle", "--study", "models", "--set", "time_limit=1")["Targets"][:1]
    assert target["Value"] > 0 and target["Target"] == "at most 5"


def test_interrupted_drives_are_counted_and_drawn(tmp_path):
    found = tables(tmp_path, "--study", "interruptions", "--random", 4)
    assert found["Interrupted drives"][0]["Drives"] == 4 <= sum(row["Times"] for row in found["Interruptions"])
    assert (tmp_path / "out" / "certificates.png").stat().st_size > 1000


def test_the_ablation_shows_what_a_layer_is_worth(tmp_path, suite):
    crate = {"polygons": [box(2, -0.2, 2.4, 0.2)]}
    (suite / "crate.yaml").write_text(yaml.safe_dump({"map": crate, "robot": RACER, "path": [[0, 0], [5, 0]]}))
    rows = {
        row["Layer"]: row
        for row in tables(tmp_path, suite / "crate.yaml", "--study", "ablation")["Each layer, on / off"]
    }
    assert list(rows) == list(LAYERS)
    assert rows["Detours"]["Drives changed"] == 1 and rows["Look-ahead"]["Drives changed"] == 0
    assert rows["Path fitting"]["Arrived untouched"] == "1 / 0"


@pytest.mark.parametrize("name", LAYERS)
def test_each_layer_can_be_turned_off_and_comes_back(name):
    layer = LAYERS[name]
    with turned_off(name) as parameters:
        assert parameters or getattr(layer.owner, layer.function) is layer.replacement
    assert parameters or getattr(layer.owner, layer.function) is not layer.replacement
