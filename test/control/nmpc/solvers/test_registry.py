import subprocess
import sys

DRIVE = """
import sys
from polytope_dcbf_planner.files.scenario import load_scenario
from polytope_dcbf_planner.sim.loop import drive
print(drive(load_scenario("maze1_rectangle")).status, "casadi" in sys.modules)
"""


def test_a_default_drive_does_not_load_casadi():
    printed = subprocess.run([sys.executable, "-c", DRIVE], capture_output=True, text=True, check=True).stdout
    assert printed.split() == ["arrived", "False"]
