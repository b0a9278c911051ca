"""The tables of docs/parameters.md, made from the settings' definitions. Run this file to rewrite them."""

import math
import re
from pathlib import Path

from polytope_dcbf_planner.parameters.interface import Interface
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.parameters.plant import PlantParameters
from polytope_dcbf_planner.parameters.simulator import SimulatorParameters
from polytope_dcbf_planner.settings import REQUIRED, Derived, settings_of
from polytope_dcbf_planner.vehicle.robot import Robot

PAGE = Path(__file__).parents[2] / "docs/parameters.md"
GROUPS = {group.__name__: group for group in (Robot, Parameters, Interface, PlantParameters, SimulatorParameters)}
TABLE = re.compile(r"^<!-- table: (\w+) -->\n(?:\|.*\n)*", re.MULTILINE)


def with_current_tables(page):
    return TABLE.sub(lambda found: f"<!-- table: {found[1]} -->\n{table(GROUPS[found[1]])}", page)


def table(group):
    specs = settings_of(group).values()
    width = 6 if any(spec.tunable for spec in specs) else 5
    rows = [("Name", "Meaning", "Default", "Allowed", "Unit", "Live"), ("---",) * 6]
    rows += [(f"`{s.name}`", s.description, default(s), allowed(s), s.unit, "yes" * s.tunable) for s in specs]
    return "".join("| " + " | ".join(cell.replace("|", r"\|") for cell in row[:width]) + " |\n" for row in rows)


def default(spec):
    if spec.default is REQUIRED:
        return "required"
    if isinstance(spec.default, Derived):
        return spec.default.formula
    if spec.default in ("", (), math.inf):
        return "none"
    return f"`{str(spec.default).lower() if spec.kind is bool else spec.default}`"


def allowed(spec):
    if spec.choices:
        return ", ".join(f"`{choice}`" for choice in spec.choices)
    if spec.kind not in (int, float):
        return {bool: "true, false", str: "text"}.get(spec.kind, "")
    if spec.kind is int:
        return f"whole, {spec.low} to {spec.high}"
    return f"{spec.low:g} or more" if spec.high == math.inf else f"{spec.low:g} to {spec.high:g}"


if __name__ == "__main__":
    PAGE.write_text(with_current_tables(PAGE.read_text(encoding="utf-8")), encoding="utf-8")
