from polytope_dcbf_planner.bench import cold_demo
from polytope_dcbf_planner.cli.main import main


def checkout(folder, recipe):
    (folder / ".venv").mkdir(parents=True)
    (folder / "Makefile").write_text(f"demo:\n\t{recipe}\n")
    return folder


def bench(tmp_path, monkeypatch, recipe):
    cold = 'test ! -e .venv && mkdir .venv "$$DCBF_CACHE_DIR"'
    monkeypatch.setattr(cold_demo, "PACKAGE", checkout(tmp_path / "ours", cold) / "package")
    other = checkout(tmp_path / "theirs", recipe)
    return main(
        ["bench", "--study", "cold_demo", "--against", str(other), "--jobs", "1", "--out", str(tmp_path / "out")]
    )


def test_each_demo_begins_with_no_venv_and_no_kernels(tmp_path, monkeypatch):
    assert bench(tmp_path, monkeypatch, "true") == 0
    (report,) = (tmp_path / "out").glob("*.json")
    assert "A cold make demo, this / other" in report.read_text()


def test_a_demo_that_fails_is_named_and_not_timed(tmp_path, monkeypatch, capsys):
    assert bench(tmp_path, monkeypatch, "echo no such wheel >&2; false") == 2
    assert "no such wheel" in capsys.readouterr().err
