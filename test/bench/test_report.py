import json
import math

from polytope_dcbf_planner.bench.report import Report, Table, Target


def test_names_stay_text_and_missing_numbers_stay_valid_json(tmp_path):
    table = Table("Runs", [{"Name": "a|<b>\x1b", "Time": 1234.5}, {"Name": "c", "Time": math.nan}, {"Time": 0.012345}])
    Report("dcbf bench", 1, [table, Table("Hidden", [{"x": 1}], shown=False)]).write(tmp_path)
    page = (tmp_path / "benchmark.md").read_text()
    cells = [line[1:-1].split(" | ") for line in page.splitlines()[-3:]]
    assert [[cell.strip() for cell in row] for row in cells] == [[r"a\|\<b>\\x1b", "1234"], ["c", "-"], ["", "0.0123"]]
    tables = json.loads((tmp_path / "benchmark.json").read_text())["tables"]
    assert tables["Runs"][1] == {"Name": "c", "Time": None}
    assert "Hidden" in tables
    assert "Hidden" not in page


def test_a_target_that_could_not_be_measured_is_not_met():
    assert [Target("ratio", value, low=60).record()["Met"] for value in (61, 59, math.nan)] == [True, False, False]
