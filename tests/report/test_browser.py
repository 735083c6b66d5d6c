"""The study's report in a real browser, on a screen, a phone and paper; and its GIS files in QGIS."""

import io
import json
import re
import shutil
import subprocess
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler

import numpy as np
import pytest
import shapely
from gis_files import UTM, at_a_point, gis_file, placed
from harness import wait_for, write
from PIL import Image
from pyproj import Geod, Transformer

from groundling import GroundlingError, assess
from groundling.report.results_folder import write_results
from groundling.risk.results.exports.styles import OPACITY, band_styles
from validation.reliability.loopback import serving
from validation.simulations.crashes import CENTRE, point

pytestmark = pytest.mark.slow

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
FLAGS = "--disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update"
HOSTILE = "<img src=x onerror=\"document.title='run'\"></script>$x_'"
HEADING = np.exp(1j * np.radians(30))
A4_TEXT_PIXELS = 680
needs_chromium = pytest.mark.skipif(not CHROMIUM, reason="Chromium is not on the PATH")


def picture(path):
    """Blue in its north-western quarter, and white elsewhere. Its datum is over 100 m from the map's."""
    import rasterio

    pixels = np.full((3, 200, 200), 255, "uint8")
    pixels[:2, :100, :100] = 0
    (north_west,) = placed([shapely.Point(-4000, 4000)], "EPSG:23031")
    corner = rasterio.Affine(10, 0, north_west.x, 0, -10, north_west.y)
    with rasterio.open(path, "w", "GTiff", 200, 200, 3, "EPSG:23031", corner, "uint8") as raster:
        raster.write(pixels)
    return str(path)


@pytest.fixture(scope="module")
def results(once, britain):
    def make(folder):
        folder.mkdir()
        random = np.random.default_rng(1)
        places = HEADING * (
            random.uniform(-9000, 9000, 400) + 1j * random.normal(0, 1, 400) * 10 ** random.uniform(0, 3, 400)
        )
        homes = [shapely.Point((at := 3000 * HEADING).real, at.imag), shapely.Point(2300, 1400)]
        streets = [shapely.LineString([(2000, y), (5000, y)]) for y in (1000, 2500)]
        study = at_a_point(
            name=HOSTILE,
            scenarios=[{"name": HOSTILE, "growth": 2}, {"name": "A long name " * 6, "growth": 0.5}],
            population={"path": gis_file(folder / "p.gpkg", [homes[0]], people=[1550])},
            addresses={"path": gis_file(folder / "a.gpkg", homes, address=[HOSTILE, "Lodge"], kind=["school", "home"])},
            backdrops=[
                picture(folder / "picture.tif"),
                {
                    "path": gis_file(folder / "s.gpkg", streets, name=["Mill Lane", f"Street {HOSTILE}"]),
                    "name": HOSTILE,
                },
            ],
            points=[{"name": "Hall", **point(2500 + 1000j)}],
            zones=["nats-b"],
            uncertainty={"draws": 20},
            output={"basemap": "http://127.0.0.1:9/{z}/{x}/{y}.png", "basemap_credit": HOSTILE},
        )
        write_results(assess(study, britain), folder / "out", ["gpkg", "shp", "tif"])
        exact = assess(at_a_point(points=[{"name": "x", **point(at)} for at in places]), britain).summary
        degrees = shapely.get_coordinates(placed(shapely.points(places.real, places.imag), "EPSG:4326"))
        risks = [each["individual_risk"] for each in exact["scenarios"][0]["points"]]
        write(folder / "exact.json", json.dumps({"places": degrees[:, ::-1].tolist(), "risks": risks}))

    return once("report", make) / "out"


@contextmanager
def browsing(path, width=1100):
    """A page, which must make no error and no request but to its own test server."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=CHROMIUM, args=FLAGS.split()).new_page(
            viewport={"width": width, "height": 900}
        )
        faults = []
        page.on("pageerror", faults.append)
        page.on(
            "request", lambda request: re.match(r"data:|file:.*html$|.*/tiles/", request.url) or faults.append(request)
        )
        page.goto(path.as_uri())
        yield page
        assert faults == [] and page.title() != "run" and page.locator("img[src=x]").count() == 0


def click_at(page, place, zoom=16):
    page.evaluate("([at, zoom]) => { map.closePopup(); map.setView(at, zoom, {animate: false}); }", [place, zoom])
    page.locator(".leaflet-popup").wait_for(state="detached")
    page.locator("#map").click()
    return page.locator(".leaflet-popup-content").inner_text()


def colour_at(page, east, north):
    (place,) = shapely.get_coordinates(placed([shapely.Point(east, north)], "EPSG:4326"))[:, ::-1].tolist()
    page.evaluate("at => { map.setView(at, 16, {animate: false}); }", place)
    image = Image.open(io.BytesIO(page.locator("#map").screenshot())).convert("RGB")
    return image.getpixel((image.width // 2, image.height // 2))


@needs_chromium
def test_a_click_gives_the_risk_of_the_model_at_that_place(results):
    exact = json.loads((results.parent / "exact.json").read_text())
    risks = np.array(exact["risks"])
    with browsing(results / "report.html") as page:
        found = page.evaluate(
            "places => places.map(at => riskAt(data.scenarios[0], L.latLng(at)).risk)", exact["places"]
        )
        errors = np.abs(np.array(found) / risks - 1)[risks > 1e-7]
        assert len(errors) > 250 and np.quantile(errors, 0.95) < 0.05 and errors.max() < 0.15
        highest = int(risks.argmax())
        odds = re.findall(r"About 1 in ([\d,]+)", click_at(page, exact["places"][highest], 20))
        assert [1 / int(each.replace(",", "")) / risks[highest] for each in odds] == pytest.approx(
            [1, 2, 0.5], rel=0.12
        )
        assert "Well below 1 in 1,000,000" in click_at(page, [40, 3])


@needs_chromium
def test_switches_backdrops_and_finding_a_street(results):
    with browsing(results / "report.html") as page:
        assert page.locator(".leaflet-control-scale").is_visible()
        assert "1 in 100,000 to 1 in 10,000" in page.locator("#legend").inner_text()
        red, _, blue = colour_at(page, -3030, 3030)
        assert blue - red > 200 and min(colour_at(page, -2970, 3030)) > 230 < min(colour_at(page, -3030, 2970))
        page.uncheck('[data-switch="picture 0"]')
        assert min(colour_at(page, -3030, 3030)) > 230

        base, doubled = (
            shapely.geometry.shape(each["geometry"])
            for each in json.loads((results / "contours.geojson").read_text())["features"][2:6:3]
        )
        gained = (doubled - base.buffer(3e-4)).buffer(-2e-4).representative_point()
        east, north = np.subtract(
            Transformer.from_crs(4326, UTM, always_xy=True).transform(gained.x, gained.y), (CENTRE.real, CENTRE.imag)
        )
        assert colour_at(page, east, north)[2] > 230
        page.select_option("#scenario", "1")
        assert colour_at(page, east, north)[2] < 200
        page.uncheck('[data-switch="band 2"]')
        assert colour_at(page, east, north)[2] > 230

        for typed, title in (("mill l", "Mill Lane"), ("Street <img", f"Street {HOSTILE}"), ("(school", HOSTILE)):
            page.fill("#find", typed)
            page.press("#find", "Enter")
            assert title in page.locator(".leaflet-popup-content").last.inner_text()


@needs_chromium
def test_tiles_are_fetched_only_when_the_reader_asks(results, tmp_path):
    asked = []

    class Tiles(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_error(404)

    with serving(Tiles) as address:
        text = (results / "report.html").read_text("utf-8").replace("http://127.0.0.1:9", f"{address}/tiles")
        with browsing(write(tmp_path / "report.html", text)) as page:
            assert asked == []
            page.check('[data-switch="tiles"]')
            wait_for(lambda: page.wait_for_timeout(50) or asked)
    assert re.fullmatch(r"/tiles/\d+/\d+/\d+\.png", asked[0])


@needs_chromium
@pytest.mark.skipif(not shutil.which("pdftotext"), reason="Poppler's pdftotext is not on the PATH")
def test_it_prints_on_a4_with_every_number_and_a_map_of_each_scenario(results, tmp_path):
    with browsing(results / "report.html", A4_TEXT_PIXELS) as page:
        page.pdf(path=tmp_path / "report.pdf", prefer_css_page_size=True)
        page.emulate_media(media="print")
        assert page.evaluate("Math.max(...[...document.querySelectorAll('table')].map(t => t.offsetWidth))") <= 680
        page_titles = page.locator("th:visible").all_inner_texts()
        numbers = page.locator("td.number:visible").all_inner_texts()
    read = ["pdftotext", "-layout", tmp_path / "report.pdf", "-"]
    text = subprocess.run(read, capture_output=True, text=True, check=True).stdout
    assert len(numbers) > 200 and {word for each in numbers for word in each.split()} <= set(text.split())
    first_page = text.split("\f")[0]
    assert all(words in first_page for words in ("1,550", "1 in 100,000", "car crash", "How sure"))
    assert "rates that the analyst gave" in " ".join(first_page.split()) and "Tested on" not in text
    assert text.count("Map of the scenario") == 3 and "SHA-256" in text and "Take-off rate" in " ".join(page_titles)
    assert b"/MediaBox [0 0 594.9" in (tmp_path / "report.pdf").read_bytes()


@needs_chromium
def test_it_fits_a_phone(results):
    with browsing(results / "report.html", 360) as page:
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        assert page.locator("#bands").bounding_box()["width"] <= 340


@needs_chromium
@pytest.mark.parametrize("cell_m", [None, 50])
def test_a_click_is_right_across_the_date_line(britain, tmp_path, cell_m):
    ends = [
        Geod(ellps="WGS84").fwd(179.999, -16.7, bearing, distance)
        for bearing, distance in ((260, 1500), (80, 1500), (82, 2500))
    ]
    *thresholds, place = ({"lat": lat, "lon": lon} for lon, lat, _ in ends)
    study = {
        "name": "x",
        "other_models": False,
        "grid": {"cell_m": cell_m},
        "runways": [{"ids": ["08", "26"], "thresholds": thresholds}],
        "traffic": [{"runway": "26", "aircraft_type": "B738", "landings": 90_000}],
        "points": [{"name": "x", **place}],
    }
    write_results(assessment := assess(study, britain), tmp_path)
    with browsing(tmp_path / "report.html") as page:
        page.fill("#find", f"{place['lat']:.6f}, {place['lon']:.6f}")
        page.press("#find", "Enter")
        (odds,) = re.findall(r"About 1 in ([\d,]+)", page.locator(".leaflet-popup-content").inner_text())
    exact = assessment.summary["scenarios"][0]["points"][0]["individual_risk"]
    assert 1 / int(odds.replace(",", "")) == pytest.approx(exact, rel=0.25 if cell_m else 0.08)


def test_the_bands_differ_in_lightness_alone():
    greys = []
    for look in band_styles([1e-4, 1e-5, 1e-6]):
        on_paper = Image.blend(Image.new("RGB", (1, 1), "white"), Image.new("RGB", (1, 1), look.colour), OPACITY)
        greys.append(on_paper.convert("L").getpixel((0, 0)))
    assert min(np.diff(greys)) > 45 and len({look[3:] for look in band_styles([1e-4, 1e-5, 1e-6])}) == 3


def test_a_picture_needs_its_place(britain, tmp_path):
    Image.new("P", (50, 50)).save(tmp_path / "map.png")
    study = at_a_point(backdrops=[{"path": str(tmp_path / "map.png"), "crs": UTM}])
    with pytest.raises(GroundlingError, match="map.png is not georeferenced"):
        assess(study, britain)
    write(tmp_path / "map.pgw", f"10\n0\n0\n-10\n{CENTRE.real}\n{CENTRE.imag}\n")
    write_results(assess(study, britain), tmp_path / "out")
    assert "data:image/webp" in (tmp_path / "out" / "report.html").read_text("utf-8")


QGIS = """
import sys
from qgis.core import QgsApplication, QgsRasterLayer, QgsRenderContext, QgsVectorLayer
application = QgsApplication([], False, sys.argv[1])
application.initQgis()
for name in sys.argv[2:-1]:
    layer, context = QgsVectorLayer(name), QgsRenderContext()
    renderer = layer.renderer().clone()
    renderer.startRender(context, layer.fields())
    colours = []
    for feature in layer.getFeatures():
        context.expressionContext().setFeature(feature)
        colours += [symbol.color().name() for symbol in renderer.symbolsForFeature(feature, context)]
    renderer.stopRender(context)
    print(*colours)
raster = QgsRasterLayer(sys.argv[-1])
print(raster.renderer().type())
"""


def test_qgis_opens_the_layers_styled(results, tmp_path, monkeypatch):
    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")
    python = shutil.which("python3", path="/usr/bin")
    if not python or subprocess.run([python, "-c", "import qgis.core"], capture_output=True).returncode:
        pytest.skip("the system's Python lacks QGIS")
    layers = ["contours.geojson", "contours.shp", "results.gpkg|layername=contours", "address_risks.geojson"]
    command = [python, "-c", QGIS, tmp_path, *layers, "risk-1-base.tif"]
    lines = subprocess.run(command, cwd=results, capture_output=True, text=True, timeout=200).stdout.splitlines()
    colours = [look.colour for look in band_styles([1e-4, 1e-5, 1e-6])]
    assert lines[:3] == [" ".join(colours)] * 3  # and the other scenarios are switched off
    assert len(lines[3].split()) == 2 and set(lines[3].split()) & set(colours)
    assert lines[4] == "singlebandpseudocolor"


@needs_chromium
def test_no_name_covers_another_and_the_first_view_fits_the_contours(tmp_path):
    study = {
        "name": "Van Nuys",
        "airport": "KVNY",
        "traffic": [{"runway": name, "aircraft_type": "GLF4", "landings": 30_000} for name in ("16L", "16R")],
        "points": [{"name": f"Ward {n}", "lat": 34.2 + n / 1e4, "lon": -118.48} for n in range(5)],
        "model": {"preset": "current"},
        "scenarios": [{"name": "Much more", "growth": 20}],
    }
    write_results(assess(study, other_models=False), tmp_path)
    boxes = "all => all.map(each => [each.textContent, each.getBoundingClientRect().toJSON()])"
    with browsing(tmp_path / "report.html") as page:
        for scenario in "01":
            page.select_option("#scenario", scenario)
            filled = page.evaluate(
                """() => { const own = L.bounds(chosen().contours.flat(2).map(at => map.latLngToContainerPoint(at)));
                return [own.min.y / map.getSize().y, own.max.y / map.getSize().y]; }"""
            )
            assert filled[0] > 0 and filled[1] < 1 and filled[1] - filled[0] > 0.6
        on_screen = page.locator(".map-label span").evaluate_all(boxes)
        page.emulate_media(media="print")
        on_paper = page.locator(".on-paper > svg").first.locator(".map-word").evaluate_all(boxes)
    for labels in (on_screen, on_paper):
        assert {"16L", "16R", *(f"Ward {n}" for n in range(5))} <= {name for name, _ in labels} and len(labels) > 12
        shapes = [shapely.box(at["left"], at["top"], at["right"], at["bottom"]).buffer(-1) for _, at in labels]
        assert shapely.union_all(shapes).area == pytest.approx(shapely.area(shapes).sum())
