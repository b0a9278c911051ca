"""The tables of docs/parameters.md, made from the settings' definitions. Run this file to rewrite them."""

import math
import re
from pathlib import Path

from polytope_dcbf_planner.common.settings import REQUIRED, Derived, settings_of
from polytope_dcbf_planner.parameters.interface import Interface
from polytope_dcbf_planner.parameters.planner import Parameters
from polytope_dcbf_planner.parameters.plant import PlantParameters
from polytope_dcbf_planner.parameters.simulator import SimulatorParameters
from polytope_dcbf_planner.vehicle.robot import Robot

PAGE = Path(__file__).parents[2] / "docs/parameters.md"
GROUPS = {group.__name__: group for group in (Robot, Parameters, Interface, PlantParameters, SimulatorParameters)}
TABLE = re.compile(r"^<!-- table: (\w+) -->\n(?:\|.*\n)*", re.MULTILINE)


def with_current_tables(page):
    return TABLE.sub(lambda found: f"<!-- table: {found[1]} -->\n{table(GROUPS[found[1]])}", page)


def table(group):
    rows = [("Name", "Meaning", "Default; allowed"), ("---",) * 3]
    for spec in settings_of(group).values():
        values = "; ".join(filter(None, (default(spec), allowed(spec))))
        rows.append((f"`{spec.name}`" + "†" * spec.tunable, spec.description, values))
    return "".join("| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |\n" for row in rows)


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
        return ""
    span = f"≥{spec.low:g}" if spec.high == math.inf else f"[{spec.low:g},{spec.high:g}]"
    return f"{span} {spec.unit}".strip()


if __name__ == "__main__":
    PAGE.write_text(with_current_tables(PAGE.read_text(encoding="utf-8")), encoding="utf-8")
