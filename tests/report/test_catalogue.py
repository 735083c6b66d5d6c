"""The catalogue, as a store and a workspace hold it."""

import re
import shutil
from functools import partial
from http.server import SimpleHTTPRequestHandler

import duckdb
import pytest
from harness import ONE_MORE, Steward, contents, write

from groundling import open_release
from validation.reliability.loopback import serving

CHROMIUM = shutil.which("chromium")
FLAGS = "--disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update"
HOSTILE = "<img src=x onerror=alert(1)></script>"


@pytest.fixture(scope="module")
def pushed(once, small):
    """Two releases. The first is withdrawn after a push, and the second is tagged."""

    def make(folder):
        steward = Steward(shutil.copytree(small, folder / "workspace"))
        first = open_release(steward.root).version
        steward.configure('publish_to = ["../store"]')
        write(steward.root / "inbox" / "private name.csv", ONE_MORE)
        assert steward.refresh().changed
        assert (
            steward("tag", "latest", "approved").status == steward("withdraw", first, "--reason", HOSTILE).status == 0
        )

    return once("catalogue", make)


def pages(folder):
    return {path.stem: path.read_text() for path in sorted(folder.rglob("*.html"))}


def test_the_front_page_says_what_moved_and_why(pushed):
    """A fourth crash in six million movements."""
    front = pages(pushed / "store")["index"]
    for words in ("1 row of native read", "default, jet: from 0.5 to 0.667 a million", ">approved<", "Last loaded"):
        assert words in front
    assert "Recent runs" not in front and "Recent runs" in pages(pushed / "workspace" / "catalogue")["index"]


def test_a_withdrawal_reaches_the_pages_as_text(pushed):
    for folder in (pushed / "store", pushed / "workspace" / "catalogue"):
        found = pages(folder)
        assert ["&lt;img src=x" in page for page in found.values()] == [True, True, False]
        assert not any("<img src=x" in page for page in found.values())


def test_a_stores_pages_name_no_path_file_or_study(pushed):
    text = " ".join(pages(pushed / "store").values())
    assert not re.search(
        rf"{re.escape(str(pushed.parent))}|workspace/|private name|accidents\.csv|test\.toml|https?://", text
    )


def test_every_link_leads_to_a_file(pushed):
    paths = [*(pushed / "store").rglob("*.html"), *(pushed / "workspace" / "catalogue").rglob("*.html")]
    for path in paths:
        for link in re.findall(r'(?:href|src)="(?!data:)([^"]+)"', text := path.read_text()):
            assert f'id="{link[1:]}"' in text if link.startswith("#") else (path.parent / link).is_file(), link
    assert len(paths) == 6


def test_a_second_push_changes_nothing_and_restores_a_lost_page(pushed, tmp_path):
    steward = Steward(shutil.copytree(pushed / "workspace", tmp_path / "workspace"))
    store = shutil.copytree(pushed / "store", tmp_path / "store")
    before = contents(store)
    shutil.rmtree(store / "pages")
    assert steward("push", store).status == 0 and contents(store) == before


@pytest.mark.slow
@pytest.mark.skipif(not CHROMIUM, reason="Chromium is not on the PATH")
def test_it_fits_a_phone_and_its_lines_pin_the_table(pushed):
    from playwright.sync_api import sync_playwright

    with serving(partial(SimpleHTTPRequestHandler, directory=pushed)) as url, sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=CHROMIUM, args=FLAGS.split())
        page, faults = browser.new_page(viewport={"width": 360, "height": 700}), []
        page.on("pageerror", faults.append)
        page.on("response", lambda reply: (reply.ok and reply.url.startswith(url)) or faults.append(reply))
        page.goto(f"{url}/store/")
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        page.locator("h3 a").first.click()
        page.locator("#crash_rates summary").click()
        assert page.evaluate("document.documentElement.scrollWidth") == 360 and faults == []
        assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 3
        links = page.evaluate("[...document.links].map(link => link.href)")
        assert len(links) > 60 and all(page.request.head(link).ok for link in links)
        exec(page.locator("#crash_rates .python").inner_text(), names := {})
        query = page.locator("#crash_rates .sql").inner_text().replace(url, str(pushed))
        assert len(duckdb.sql(query).df()) == len(names["table"]) > 100
