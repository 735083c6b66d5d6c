import json
from http.server import BaseHTTPRequestHandler

import pytest
from harness import ACCIDENTS, MOVEMENTS, ONE_MORE, contents, write

from groundling import open_release
from validation.reliability.loopback import serving
from validation.workspaces import run_flow


@pytest.fixture
def site():
    class Handler(BaseHTTPRequestHandler):
        seen = []

        def answer(self, status, body=b"", length=None):
            self.seen.append((self.path, status))
            self.send_response(status)
            self.send_header("Content-Length", str(length or len(body)))
            self.send_header("ETag", '"1"')
            self.end_headers()
            self.wfile.write(body)

        def do_GET(self):
            if self.path.startswith("/good") and self.headers["If-None-Match"]:
                self.answer(304)
            elif self.path.startswith("/good"):
                self.answer(200, ACCIDENTS.encode()) if self.seen else self.answer(503)
            elif self.path == "/slow":
                self.rfile.read(1)  # until the client gives up
            else:
                bodies = {"/page": (b"<html>Sorry</html>",), "/cut": (MOVEMENTS.encode(), 9000), "/big": (b"x" * 500,)}
                self.answer(200, *bodies[self.path]) if self.path in bodies else self.answer(404)

        def do_POST(self):
            self.seen.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.answer(200)

        def log_message(self, *arguments):
            pass

    with serving(Handler) as url:
        yield url, Handler.seen


def test_a_download_is_retried_and_then_conditional(steward, site):
    url, seen = site
    steward.configure(f'[[sources]]\nname = "agency"\nurl = "{url}/good.csv"')
    assert [run_flow("ingest_flow", steward.root).ingested["accepted"] for _ in range(2)] == [3, 0]
    assert [status for _, status in seen] == [503, 200, 304]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("path", "cause"),
    [("page", "a web page"), ("cut", "cut off"), ("big", "over max_bytes"), ("gone", "404"), ("slow", "ReadTimeout")],
)
def test_a_bad_download_is_refused(steward, site, path, cause):
    limit = 100 if path == "big" else 10_000
    steward.configure(
        f'[[sources]]\nname = "a"\nurl = "{site[0]}/{path}"\nretries = 0\ntimeout_s = 0.5\nmax_bytes = {limit}'
    )
    (problem,) = run_flow("ingest_flow", steward.root).problems
    assert cause in problem and steward.show("movements") == []


@pytest.mark.slow
def test_a_bad_source_loses_no_other_is_reported_and_leaks_no_secret(published, site, monkeypatch):
    url, seen = site
    monkeypatch.setenv("AGENCY_KEY", "hunter2")
    published.configure(f'webhook = "{url}/hook?key=${{AGENCY_KEY}}"')
    published.configure(f'[[sources]]\nname = "gone"\nurl = "{url}/gone?key=${{AGENCY_KEY}}"')
    published.configure('[[sources]]\nname = "drop"\npath = "drop/*.csv"')
    write(published.root / "drop" / "more.csv", ONE_MORE)
    write(published.root / "inbox" / "broken.csv", "a,b\n1,2\n")
    result = published.refresh()
    assert result.changed and len(result.problems) == 2
    status = published("status")
    assert status.status == 1 and "source gone: the server answered 404" in status.err and "broken.csv" in status.err
    assert seen[0] == ("/gone?key=hunter2", 404) and seen[1]["status"] == "failed"
    assert not any(b"hunter2" in data for data in contents(published.root).values())


def test_a_file_that_is_still_being_copied_waits(steward):
    with (steward.root / "inbox" / "slow.csv").open("w") as stream:
        stream.write(ACCIDENTS[:90])
        stream.flush()
        assert "still being written" in run_flow("ingest_flow", steward.root).notes[0]
        stream.write(ACCIDENTS[90:])
    assert run_flow("ingest_flow", steward.root).ingested["accepted"] == 3


@pytest.mark.slow
def test_new_content_at_the_same_path_gives_new_rates(published):
    write(published.root / "inbox" / "movements.csv", MOVEMENTS.replace("2000000", "2500000"))
    assert published.refresh().changed
    rates = open_release(published.root).table("crash_rates")
    assert rates.query("rate_set == 'default' and aircraft_class == 'jet' and phase == 'all'").exposure.item() == 7.5e6
