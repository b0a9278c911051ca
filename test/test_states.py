"""The tables of transitions in docs/architecture.md are those of the code."""

from pathlib import Path

import pytest

from polytope_dcbf_planner.autonomy import global_states
from polytope_dcbf_planner.common.states import Transition
from polytope_dcbf_planner.control.following import phases

PAGE = (Path(__file__).parents[1] / "docs" / "architecture.md").read_text()


def rows_of(module):
    for each in vars(module).values():
        if isinstance(each, Transition):
            sources = ", ".join(f"`{state.name}`" for state in each.sources)
            is_any = len(each.sources) == len(type(each.target))
            yield f"| {each.event}. | {'any' if is_any else sources} | `{each.target.name}` |"


@pytest.mark.parametrize("module", [phases, global_states])
def test_the_page_has_every_transition_in_order(module):
    assert "|---|---|---|\n" + "\n".join(rows_of(module)) + "\n\n" in PAGE
