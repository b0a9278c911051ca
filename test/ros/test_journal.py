import subprocess
import sys

from polytope_dcbf_planner.ros.processes import NodeProcesses

ASK = "from polytope_dcbf_planner.ros.journal import Journal; print(Journal('node').abandoned)"


def test_a_node_knows_that_it_is_abandoned_though_it_had_another_parent_before_it_first_looked():
    with NodeProcesses("car") as nodes:
        child = [sys.executable, "-c", ASK]
        grandchild = [sys.executable, "-c", f"import subprocess; subprocess.run({child!r})"]
        answers = [subprocess.check_output(each, env=nodes.environment, text=True) for each in (child, grandchild)]
    assert answers == ["False\n", "True\n"]
