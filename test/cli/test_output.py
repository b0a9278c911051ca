import json

import pytest

from polytope_dcbf_planner.cli.output import staged
from polytope_dcbf_planner.common.errors import InputError


def store(folder, status, text):
    with staged(folder) as stage:
        (stage / "summary.json").write_text(json.dumps({"status": status}))
        (stage / "bag").mkdir()
        (stage / "bag/data").write_text(text)


def contents(folder):
    return {str(path.relative_to(folder)): path.is_dir() or path.read_text() for path in folder.rglob("*")}


def test_a_run_replaces_its_own_files_and_no_others(tmp_path):
    store(tmp_path, "arrived", "old")
    (tmp_path / "bag/notes").write_text("mine")
    store(tmp_path, "arrived", "new")
    expected = {"summary.json": '{"status": "arrived"}', "bag": True, "bag/data": "new", "bag/notes": "mine"}
    assert contents(tmp_path) == expected


@pytest.mark.parametrize("failure", [RuntimeError, KeyboardInterrupt])
def test_a_run_that_breaks_off_changes_nothing(tmp_path, failure):
    store(tmp_path, "arrived", "old")
    before = contents(tmp_path)
    for folder in (tmp_path, tmp_path / "new/folder"):
        with pytest.raises(failure), staged(folder) as stage:
            (stage / "summary.json").write_text("half")
            raise failure
    assert contents(tmp_path) == before


def test_the_last_arrival_outlives_runs_that_do_not_arrive(tmp_path):
    for status, text in [("arrived", "good"), ("stuck", "bad"), ("timeout", "worse")]:
        store(tmp_path, status, text)
    assert (contents(tmp_path)["bag/data"], contents(tmp_path)["last_arrival/bag/data"]) == ("worse", "good")


@pytest.mark.parametrize("name", ["file", "file/below", "."])
def test_a_place_that_cannot_take_the_results_is_bad_input(tmp_path, name):
    (tmp_path / "file").write_text("mine")
    (tmp_path / "summary.json").mkdir()
    with pytest.raises(InputError, match=r"cannot be written .*--out"):
        store(tmp_path / name, "arrived", "new")
    assert contents(tmp_path) == {"file": "mine", "summary.json": True}
