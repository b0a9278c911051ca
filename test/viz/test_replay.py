"""The replay, worked as a user would work it, in headless Chromium."""

import dataclasses
import html
import json
import os
import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from support.records import MARKUP, refused_record, stored_record

from polytope_dcbf_planner.viz.replay import Commentary, write_replay
from polytope_dcbf_planner.viz.style import LAYERS
from polytope_dcbf_planner.world.maps import GridMap, Prism
from polytope_dcbf_planner.world.movers import Track

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
FLAGS = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
FLAGS += ["--disable-component-update", "--disable-sync", "--window-size=1100,800", "--virtual-time-budget=20000"]
needs_chromium = pytest.mark.skipif(CHROMIUM is None, reason="needs Chromium on PATH")

# Virtual time gives no steady animation frames, so timers stand in for them.
BEFORE = """<script>
const errors = [];
addEventListener("error", (event) => errors.push(event.message));
addEventListener("securitypolicyviolation", (event) => errors.push(event.blockedURI));
requestAnimationFrame = (call) => setTimeout(call, 50);
cancelAnimationFrame = (id) => clearTimeout(id);
</script>"""
AFTER = """<script>
const $ = (selector) => document.querySelector(selector), picture = () => $("#scene").toDataURL();
const wait = (ms) => new Promise((done) => setTimeout(done, ms));
const scrubTo = (time) => { $("#scrub").value = time; $("#scrub").dispatchEvent(new Event("input")); };
const press = (key) => document.body.dispatchEvent(new KeyboardEvent("keydown", { key, bubbles: true }));
const changes = (act) => { const before = picture(); act(); return picture() !== before; };
const clock = () => parseFloat($("#clock").value);
addEventListener("load", async () => {
  const seen = { errors };
  try { await wait(200); STEPS } catch (error) { errors.push(String(error)); }
  document.body.append(Object.assign(document.createElement("pre"), { id: "seen", textContent: JSON.stringify(seen) }));
});
</script>"""


def browse(record, folder, steps, commentary=None):
    """Run JavaScript steps on the page, and return what they noted in `seen`."""
    page = folder / "replay.html"
    write_replay(record, page, commentary)
    text = page.read_text(encoding="utf-8").replace("<body>", "<body>" + BEFORE)
    page.write_text(text.replace("</body>", AFTER.replace("STEPS", steps) + "</body>"), encoding="utf-8")
    flags = [*FLAGS, f"--user-data-dir={folder / 'profile'}", *(["--no-sandbox"] if os.geteuid() == 0 else [])]
    done = subprocess.run([CHROMIUM, *flags, "--dump-dom", page.as_uri()], capture_output=True, timeout=120, check=True)
    seen = json.loads(html.unescape(re.search(r'<pre id="seen">(.*)</pre>', done.stdout.decode())[1]))
    assert seen.pop("errors") == []
    return seen


def test_the_page_refers_to_nothing_outside_itself(tmp_path):
    write_replay(stored_record(), tmp_path / "replay.html")
    assert not re.search(r"https?:|<link|src=|@import", (tmp_path / "replay.html").read_text(encoding="utf-8"))


@needs_chromium
def test_the_page_of_a_recording_shows_its_findings_its_stops_and_its_scan_memory(tmp_path):
    record = stored_record()
    hits = [(0.0, record.poses[:, :2] + 0.3)]
    steps = """
    $("#stops button").click(); seen.time = clock();
    seen.texts = ["#title", "#remarks", "#stops"].map((selector) => $(selector).textContent);
    seen.layers = ["hits", "halts"].map((name) => changes(() => $(`[name=${name}]`).click()));
    seen.goal = $("[name=goal]");
    """
    seen = browse(record, tmp_path, steps, Commentary(MARKUP, [("late.", MARKUP)], [(0.5, 1.0, "stale: why")], hits))
    texts = [MARKUP, f"late. {MARKUP}", "0.5 to 1.0 s: stale"]
    assert seen == {"time": 0.5, "texts": texts, "layers": [True, True], "goal": None}


@needs_chromium
def test_it_plays_scrubs_zooms_and_shows_every_layer(tmp_path):
    record = stored_record()
    steps = """
    $("#play").click(); await wait(1000); press(" "); seen.played = clock();
    await wait(500); seen.paused = clock();
    $("#rate").value = 16; $("#play").click(); await wait(1000); seen.end = [clock(), $("#play").textContent];
    scrubTo(1.4); press("ArrowRight"); press("ArrowRight"); $("#back").click(); seen.stepped = clock();
    seen.plots = Object.fromEntries([...document.querySelectorAll("figure output")].map((o) => [o.id, +o.value]));
    const toggles = (box) => changes(() => box.click()) && changes(() => box.click());
    seen.layers = [...document.querySelectorAll("#layers input")].filter(toggles).map((box) => box.name);
    const fitted = picture(), send = (event) => changes(() => $("#scene").dispatchEvent(event));
    seen.views = [
      changes(() => $("#zoom-in").click()),
      send(new WheelEvent("wheel", { deltaY: 300 })),
      send(new PointerEvent("pointermove", { buttons: 1, movementX: 40 })),
      changes(() => press("f")),
      changes(() => $("#fit").click()) && picture() === fitted,
    ];
    """
    x, y, _ = record.poses[0]
    shelf = Prism(np.array([(x, y), (x + 0.5, y), (x, y + 0.5)]) + record.origin, (1.0, 2.0))
    walker = Track(np.array([[0.0, *shelf.polygon[1], 0.0], [9.0, *shelf.polygon[2], 0.0]]), 0.2)
    frames = [frame._replace(movers=np.array([[0.0, x, y, 0.2, 0.3, 0.0]])) for frame in record.frames]
    record = replace(record, unmapped=replace(record.unmapped, prisms=[shelf]), movers=[walker], frames=frames)
    seen = browse(record, tmp_path, steps)
    assert seen["paused"] == seen["played"] == pytest.approx(1, abs=0.2)
    assert seen["end"] == [pytest.approx(record.summary["drive_time"]), "Play"]
    assert seen["stepped"] == 1.5
    row = np.abs(record.column("t") - 1.5).argmin()
    expected = {name: record.column(name)[row] for name in ("speed", "steering", "tick_ms")}
    assert seen["plots"] == pytest.approx(expected | {"clearance": record.clearances[row]}, rel=0.01, abs=1e-4)
    assert seen["layers"] == list(LAYERS)
    assert seen["views"] == [True] * 5


@needs_chromium
def test_text_from_files_stays_text(tmp_path):
    record = stored_record(scenario=MARKUP, message="<!--<script>" + MARKUP)
    record.frames[0] = record.frames[0]._replace(cause=MARKUP)
    steps = """
    seen.texts = [document.title, ...["#title", "#message", "#note"].map((id) => $(id).textContent)];
    seen.images = document.images.length;
    """
    seen = browse(record, tmp_path, steps)
    assert all(MARKUP in text for text in seen["texts"])
    assert seen["images"] == 0


@needs_chromium
def test_a_robot_that_does_not_steer_plots_its_yaw_rate(tmp_path):
    steps = 'seen.caption = $("#steering").parentNode.textContent;'
    assert browse(stored_record(model="differential_drive"), tmp_path, steps)["caption"].startswith("yaw rate [rad/s]")


@needs_chromium
def test_a_run_that_never_moved_on_a_huge_map(tmp_path):
    cells = np.zeros((600, 9000), np.int8)
    cells[310:330] = 100
    record = dataclasses.replace(refused_record(), map=GridMap(cells, 0.05, (2000.0, -15.0, 0.0)))
    steps = """
    $("#play").click(); await wait(200); $("#forward").click();
    seen.clock = clock(); seen.map = changes(() => $("[name=map]").click());
    """
    assert browse(record, tmp_path, steps) == {"clock": 0, "map": True}
