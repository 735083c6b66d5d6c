"""The study's report in a real browser."""

import json
import os
import re
import shutil
import subprocess

import pytest
from harness import write

from groundling import assess
from groundling.pipeline.assessing.studies import write_results
from validation.crashes import crossing_study, point

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync"
)
PROBE = """<script>
const seen = {}, find = selector => document.querySelector(selector);
const width = () => find('[data-scenario="0"] [data-layer="level 1e-06"]').getBoundingClientRect().width;
const shown = selector => find(selector).getAttribute("display") !== "none";
const before = width(), label = find("#bar-label").textContent;
find("#zoom-in").click();
seen.zoom = Math.round(width() / before * 10) / 10;
seen.barChanged = label !== find("#bar-label").textContent;
find('[data-switch="level 1e-05"]').click();
seen.layerShown = shown('[data-layer="level 1e-05"]');
find("#scenario").value = "1";
find("#scenario").dispatchEvent(new Event("change", { bubbles: true }));
seen.scenarios = [shown('[data-scenario="0"]'), shown('[data-scenario="1"]')];
addEventListener("load", () => {
  Object.assign(seen, { plot: find("#fn").naturalWidth > 0, north: !!find("#north"), markup: !!find("h1 b") });
  seen.requests = performance.getEntriesByType("resource").length + document.querySelectorAll("image[href]").length;
  document.title = JSON.stringify(seen);
});
</script></body>"""


@pytest.mark.skipif(not CHROMIUM, reason="Chromium is not on the PATH")
def test_the_map_zooms_and_switches_layers_with_no_network(britain, tmp_path):
    people = write(tmp_path / "people.csv", "easting_m,northing_m,people\n498500,5699100,900\n")
    study = crossing_study() | {
        "name": "<b>x</b>",
        "scenarios": [{"name": "</script>$x_", "growth": 2}],
        "population": {"path": str(people)},
        "points": [{"name": "School", **point(2500 + 1000j)}],
        "zones": ["nats-b"],
        "output": {"basemap": "http://127.0.0.1:9/{z}/{x}/{y}.png"},
    }
    write_results(assess(study, britain), tmp_path / "out")
    page = write(
        tmp_path / "probed.html", (tmp_path / "out" / "report.html").read_text("utf-8").replace("</body>", PROBE)
    )
    as_root = ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [
        CHROMIUM,
        *FLAGS.split(),
        *as_root,
        f"--user-data-dir={tmp_path / 'profile'}",
        "--dump-dom",
        page.as_uri(),
    ]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=120).stdout
    assert json.loads(re.search("<title>(.*?)</title>", dom)[1]) == {
        **{"zoom": 2, "barChanged": True, "layerShown": False, "scenarios": [False, True]},
        **{"plot": True, "north": True, "markup": False, "requests": 0},
    }
