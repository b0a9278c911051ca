"""docs/troubleshooting.md explains every state, and quotes only messages that the code has."""

import re
from pathlib import Path

from polytope_dcbf_planner.autonomy.global_states import GlobalState
from polytope_dcbf_planner.control.tick import Status

ROOT = Path(__file__).parents[1]
STATES, _, CAUSES = (ROOT / "docs/troubleshooting.md").read_text().partition("## At the start")


def quoted_in_first_column(text):
    return {words for cell in re.findall(r"^\| (.*?) \|", text, re.MULTILINE) for words in re.findall("`(.*?)`", cell)}


def test_every_state_has_a_row():
    assert quoted_in_first_column(STATES) == {state.value for state in (*Status, *GlobalState)} | {"timeout"}


def test_every_quoted_message_is_in_the_source():
    source = "".join(file.read_text() for file in (ROOT / "polytope_dcbf_planner").rglob("*.py"))
    quoted = quoted_in_first_column(CAUSES)
    assert quoted
    assert [words for words in sorted(quoted) if words not in source] == []
