import pytest

pytest.importorskip("rclpy")

from polytope_dcbf_planner.bench.node.study import _measure
from polytope_dcbf_planner.common.errors import InputError


def test_a_checkout_whose_node_cannot_start_is_named_and_not_waited_for(tmp_path):
    package = tmp_path / "polytope_dcbf_planner"
    package.mkdir()
    (package / "__init__.py").write_text("raise SystemExit(3)")
    with pytest.raises(InputError, match="ended with status 3") as refusal:
        _measure((), tmp_path)
    assert str(tmp_path) in str(refusal.value)
