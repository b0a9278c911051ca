"""The docs' examples run, and their links lead somewhere. docs/contributing.md says which blocks are examples."""

import os
import re
import subprocess
import sys
from itertools import pairwise
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])
TUTORIAL = ROOT / "docs/tutorial.md"
ENVIRONMENT = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
LUCK = re.compile(r"\(uncertain\)|\S+ was not shown:.*(\n  .*)*")  # what one drive happens to show of a car
LINK = re.compile(r"\]\((?!\w+:)([^)#\s]*)(?:#([^)\s]*))?\)")


def blocks(page, language):
    return [text for kind, text in BLOCK.findall(page.read_text()) if kind == language]


def anchors(page):
    headings = re.findall(r"^#+ (.*)$", BLOCK.sub("", page.read_text()), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def wording(text):
    """Return the words without their figures, which differ between machines, or their plurals."""
    return " ".join(re.sub(r"-?\d[\d.]*(e-\d+)?|s\b", "", text).split())


def test_the_tutorials_commands_print_what_it_shows(tmp_path):
    listed = BLOCK.findall(TUTORIAL.read_text())
    steps = [(text, after) for (kind, text), after in pairwise([*listed, ("", "")]) if kind == "bash"]
    assert {word for text, _ in steps for word in re.findall(r"dcbf (\w+)", text)} >= {
        "init",
        "run",
        "calibrate",
        "replay",
    }
    for commands, (kind, shown) in steps:
        options = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        done = subprocess.run(["bash", "-ec", commands], cwd=tmp_path, env=ENVIRONMENT, **options)
        shown = LUCK.sub("", shown) if kind == "text" else ""
        assert done.returncode == (2 if "error:" in shown else 1 if "mend:" in shown else 0), done.stdout
        assert [line for line in shown.splitlines() if wording(line) not in wording(done.stdout)] == [], done.stdout


@pytest.mark.parametrize(
    "page", [p for p in PAGES if p != TUTORIAL and (blocks(p, "bash") or blocks(p, "python"))], ids=lambda p: p.name
)
def test_the_examples_run(page, tmp_path):
    for text in blocks(page, "yaml"):
        if named := re.match(r"# file: (\S+)", text):
            (tmp_path / named[1]).write_text(text)
    for language, runner in (("bash", ["bash", "-e"]), ("python", [sys.executable])):
        script = tmp_path / f"example.{language}"
        script.write_text("\n".join(blocks(page, language)))
        done = subprocess.run([*runner, script], cwd=tmp_path, env=ENVIRONMENT, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    for path, anchor in LINK.findall(BLOCK.sub("", page.read_text())):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"
