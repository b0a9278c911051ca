"""The pages that list parameters, options and limits agree with the code."""

import json
import re

import pytest
from support.parameter_tables import GROUPS, PAGE, TABLE, with_current_tables
from support.records import FORMAT_1

from polytope_dcbf_planner.cli.main import main
from polytope_dcbf_planner.common import limits


def page(name):
    return PAGE.with_name(name).read_text(encoding="utf-8")


def test_the_parameter_tables_are_current():
    text = page("parameters.md")
    assert TABLE.findall(text) == list(GROUPS)
    assert text == with_current_tables(text), "run `python test/support/parameter_tables.py`"


@pytest.mark.parametrize("command", ["run", "plot", "list", "init", "calibrate", "replay"])
def test_every_option_is_documented(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    options = set(re.findall(r"--[a-z-]+", capsys.readouterr().out)) - {"--help"}
    assert options and options <= set(re.findall(r"--[a-z-]+", page("command-line.md")))


@pytest.mark.parametrize("name", [name for name in vars(limits) if name.startswith("MAX_")])
def test_every_limit_is_stated(name):
    value = getattr(limits, name)
    spelt = (
        f"{value // 2**20:,} MiB" if name.endswith("BYTES") else f"{value:,}" if type(value) is int else f"{value:g} m"
    )
    assert f"| {spelt} |" in page("formats.md")


def test_every_key_of_the_summary_is_documented():
    summary = json.loads((FORMAT_1 / "run/summary.json").read_text())
    assert [key for key in summary if f"`{key}`" not in page("formats.md")] == []
