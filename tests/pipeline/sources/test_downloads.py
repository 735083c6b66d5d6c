"""Replies that real servers give, and sources that must be told apart or joined."""

import gzip
import io
import json
import ssl
import time
import zipfile
import zlib
from contextlib import contextmanager
from email.utils import formatdate, parsedate_to_datetime
from http.server import BaseHTTPRequestHandler
from types import SimpleNamespace

import numpy as np
import psutil
import pytest
import trustme
from harness import ACCIDENTS, ONE_MORE, Steward, write

from groundling import GroundlingError
from groundling.pipeline.sources.downloads import download
from groundling.pipeline.sources.stable_files import stable_files
from groundling.schemas.config import Source
from validation.reliability.agency import TOKEN, Agency, workspace_for
from validation.reliability.loopback import Site, serving
from validation.workspaces import run_flow

BODY = ACCIDENTS.encode() * 200
PACKED = gzip.compress(BODY)
GZIP = {"Content-Encoding": "gzip"}
ROWS = [{"record_id": "A", "date": "2020-01-31"}]


def zipped():
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        archive.writestr("a.csv", BODY)
    return data.getvalue()


@contextmanager
def replying(*replies):
    """Each is a status, headers and a body, with no length. The last is repeated."""
    asked = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            status, headers, body = replies[min(len(asked), len(replies) - 1)]
            asked.append((time.monotonic(), self.headers))
            self.send_response_only(status)
            for name, value in headers.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(body)

    with serving(Handler) as url:
        yield Source(name="a", url=url, retries=len(replies) - 1), asked


@pytest.mark.parametrize(
    ("headers", "body", "cause"),
    [
        (GZIP, PACKED[: len(PACKED) // 2], "cut off"),
        (GZIP, PACKED[:-4], "cut off"),
        (GZIP, b"", "cut off"),
        ({"Content-Encoding": "deflate"}, zlib.compress(BODY)[:-9], "cut off"),
        ({}, PACKED[:-20], "cut off"),
        ({}, zipped()[:-30], "cut off"),
        ({"Content-Length": "many"}, BODY, "damaged"),
        ({"Content-Encoding": "br"}, BODY, "not asked for"),
        ({"Link": '</a>; rel="prev", </b>; rel="next"'}, BODY, "one page of several"),
        ({"Link": "</b>;rel=next"}, json.dumps(ROWS).encode(), "one page of several"),
        ({"X-Total-Count": "9"}, json.dumps(ROWS).encode(), "1 rows of 9"),
        ({"Content-Range": "0-0/9"}, json.dumps(ROWS).encode(), "is a part"),
        ({}, json.dumps({"value": ROWS, "@odata.nextLink": "/b"}).encode(), "names a next page"),
        ({}, json.dumps({"result": {"records": ROWS, "total": 70}}).encode(), "1 rows of 70"),
        ({}, gzip.compress(json.dumps({"rows": ROWS, "nhits": "70"}).encode()), "1 rows of 70"),
        ({}, json.dumps({"rows": ROWS, "total_pages": 3}).encode("utf-16"), "there are 3"),
        ({}, json.dumps({"rows": ROWS, "count": 1, "next": "/b"}).encode(), "names a next page"),
        ({"X-Total-Count": "90"}, ACCIDENTS.encode(), "rows of 90"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_part_never_passes_for_the_whole(tmp_path, headers, body, cause):
    with replying((200, headers, body)) as (source, _), pytest.raises(GroundlingError, match=cause):
        download(source, tmp_path)
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


@pytest.mark.parametrize(
    ("headers", "body"),
    [
        (GZIP, PACKED),
        (GZIP, gzip.compress(BODY[:99]) + gzip.compress(BODY[99:])),
        ({"Content-Encoding": "deflate"}, zlib.compress(BODY)),
        ({"Content-Encoding": "deflate"}, zlib.compress(BODY)[2:-4]),
        ({"Content-Encoding": "UTF-8", "Link": '</next>; rel="licence"', "Last-Modified": "never"}, BODY),
        ({"Content-Type": "text/csv; charset=\xe9", "Content-Disposition": 'attachment; filename="../\xff"'}, BODY),
    ],
    ids=range(6),
)
def test_whole_replies_are_taken(tmp_path, headers, body):
    with replying((200, headers, body)) as (source, _):
        assert download(source, tmp_path).read_bytes() == BODY


def test_an_etag_that_is_not_ascii_goes_back_as_it_came(tmp_path):
    with replying((200, {"ETag": '"\xe9\xff"'}, BODY), (304, {}, b"")) as (source, asked):
        assert [download(source, tmp_path).read_bytes() for _ in range(2)] == [BODY, BODY]
    assert asked[1][1]["If-None-Match"] == '"\xe9\xff"'


@pytest.mark.parametrize(
    ("headers", "least_s"),
    [
        ({"Retry-After": "2"}, 2),
        ({"Retry-After": formatdate(1002, usegmt=True), "Date": formatdate(1000, usegmt=True)}, 2),
        ({"Retry-After": "soon\xb2"}, 0),
    ],
)
def test_retry_after_is_honoured(tmp_path, headers, least_s):
    with replying((429, headers, b""), (200, {}, BODY)) as (source, asked):
        download(source, tmp_path)
    assert asked[1][0] - asked[0][0] >= least_s


def test_a_wait_that_is_too_long_ends_the_tries(tmp_path):
    with replying((503, {"Retry-After": "3600"}, b""), (200, {}, BODY)) as (source, asked):
        with pytest.raises(GroundlingError, match="a wait of 3,600 s"):
            download(source, tmp_path)
        assert len(asked) == 1


@pytest.mark.slow
def test_one_source_does_not_close_anothers_quarantine(steward):
    header = "period,aircraft_class,movements\n"
    site = Site({"a": f"{header}2019,jet,many\n2018,jet,5\n".encode(), "b": f"{header}2019,prop,7\n".encode()})
    write(steward.root / "uk" / "counts.csv", f"{header}2016,jet,many\n2015,jet,5\n")
    write(steward.root / "us" / "counts.csv", f"{header}2016,prop,7\n")
    with site.serving() as url:
        for name in "ab":
            steward.configure(f'[[sources]]\nname = "{name}"\nurl = "{url}/export?id={name}"')
        for name in ("uk", "us"):
            steward.configure(f'[[sources]]\nname = "{name}"\npath = "{name}"')
        run_flow("ingest_flow", steward.root)
        assert steward.column("quarantine", "file") == ["a", "uk/counts.csv"]
        site.files["moved"] = site.files["a"].replace(b"many", b"6")
        config = steward.root / "groundling.toml"
        config.write_text(config.read_text().replace("export?id=a", "elsewhere?id=moved"))
        run_flow("ingest_flow", steward.root)
    assert steward.column("quarantine", "file") == ["uk/counts.csv"]


@pytest.mark.slow
def test_tables_from_their_own_addresses_are_joined_with_the_latest_of_the_others(tmp_path, monkeypatch):
    monkeypatch.setenv(TOKEN, "x")
    agency = Agency(np.random.default_rng(1))
    site, first = Site(agency.files()), agency.accidents[0]

    def after(**changes):
        first.update(changes)
        site.files = agency.files()
        outcome = run_flow("ingest_flow", steward.root)
        (row,) = [row for row in steward.show("accidents") if row["record_id"] == "C0"]
        return row["phase"], row["aircraft_class"], len(outcome.problems)

    with site.serving() as url:
        steward = Steward(workspace_for(tmp_path / "workspace", url).root)
        assert after(Stage="landing", Kind="jet") == ("landing", "jet", 0)
        assert after(Kind="prop") == ("landing", "prop", 0)
        site.faults = {"aircraft": "down"}
        steward("prune")
        assert after(Stage="takeoff") == ("takeoff", "prop", 1)
        site.faults = {}
        assert after(Kind="airship") == ("takeoff", "airship", 0)
        steward("batches", "--withdraw", steward("batches", "--json").json[-1]["batch"], "--reason", "Wrong")
        assert after(Stage="ground") == ("ground", "prop", 0)  # the withdrawn table is not joined again
        assert "withdrawn_source:aircraft" in [
            each["id"] for each in run_flow("ingest_flow", steward.root).open_findings
        ]
        agency.add_accident()
        assert after(Stage="landing", Kind="jet") == ("landing", "jet", 0)  # as it first was
        site.files["aircraft"] = site.files["aircraft"].partition(b"\n")[0] + b"\n"
        assert "a header and no rows" in run_flow("ingest_flow", steward.root).problems[0]
        assert None not in steward.column("accidents", "aircraft_class")


def test_a_source_that_goes_quiet_or_goes_back_is_a_finding(steward):
    def findings():
        return [each["id"] for each in run_flow("ingest_flow", steward.root).open_findings]

    site = Site({"a": ACCIDENTS.encode()})
    with site.serving() as url:
        steward.configure(f'[[sources]]\nname = "agency"\nurl = "{url}/?id=a"\nexpect_every = "7d"')
        assert findings() == []
        (path,) = steward.root.glob("batches/*/batch.json")
        path.write_text(json.dumps(json.loads(path.read_text()) | {"loaded": "2021-01-01T00:00:00Z"}))
        assert findings() == ["quiet_source:agency"] and "nothing new since 2021-01-01" in steward("status").err
        site.files["a"] = ONE_MORE.encode()
        assert findings() == []
        site.files["a"] = ACCIDENTS.encode()
        assert findings() == ["reverted_source:agency"]


def test_a_file_in_a_folder_that_goes_back_is_a_finding(steward):
    found = []
    for text in (ACCIDENTS, ACCIDENTS.replace("Bern", "Basel"), ACCIDENTS):
        write(steward.root / "inbox" / "a.csv", text)
        found.append([each["id"] for each in run_flow("ingest_flow", steward.root).open_findings])
    assert found == [[], [], ["reverted_source:a.csv"]]


def test_where_psutil_has_no_mode_an_open_file_waits(tmp_path, monkeypatch):
    """As on macOS and Windows, whose psutil gives only a path and a descriptor."""
    opened, closed = write(tmp_path / "open.csv", "a"), write(tmp_path / "closed.csv", "a")
    monkeypatch.setattr(psutil.Process, "open_files", lambda self: [SimpleNamespace(path=str(opened), fd=3)])
    assert stable_files([opened, closed], 0, []) == [closed]


@contextmanager
def dated_files(files, latest):
    """As a plain web server does, it answers 304 if a file is no newer than the date asked about."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            if self.path == "/latest":
                self.send_response_only(302)
                self.send_header("Location", latest[0])
                return self.end_headers()
            date, body = files[self.path]
            since = self.headers["If-Modified-Since"]
            unchanged = since and parsedate_to_datetime(date) <= parsedate_to_datetime(since)
            statuses.append(304 if unchanged else 200)
            self.send_response_only(statuses[-1])
            self.send_header("Last-Modified", date)
            self.end_headers()
            return self.wfile.write(b"" if unchanged else body)

    statuses = []
    with serving(Handler) as url:
        yield url, statuses


@pytest.mark.parametrize("path", ["/${YEAR}.csv", "/latest"])
def test_a_source_that_moves_to_an_older_file_is_fetched(tmp_path, monkeypatch, path):
    files = {
        "/2020.csv": ("Tue, 01 Jun 2021 00:00:00 GMT", b"a,b\n2020,revised\n"),
        "/2021.csv": ("Mon, 01 Feb 2021 00:00:00 GMT", b"a,b\n2021,first\n"),
    }
    with dated_files(files, latest := [""]) as (url, statuses):
        for year in ("2020", "2020", "2021", "2021"):
            monkeypatch.setenv("YEAR", year)
            latest[0] = f"/{year}.csv"
            assert download(Source(name="a", url=url + path), tmp_path).read_bytes() == files[latest[0]][1]
    assert statuses == [200, 304, 200, 304]


def test_an_untrusted_certificate_is_named_at_the_first_try(tmp_path, monkeypatch):
    authority, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    connections = []

    class Handler(BaseHTTPRequestHandler):
        def setup(self):
            connections.append(self.client_address)
            self.request = context.wrap_socket(self.request, server_side=True)
            super().setup()

        def do_GET(self):
            self.send_response_only(200)
            self.send_header("Content-Length", str(len(BODY)))
            self.end_headers()
            self.wfile.write(BODY)

    with serving(Handler) as url:
        source = Source(name="a", url=url.replace("http:", "https:"))
        with pytest.raises(GroundlingError, match="certificate is not trusted .*issuer.* SSL_CERT_FILE"):
            download(source, tmp_path)
        assert len(connections) == 1
        monkeypatch.setenv("SSL_CERT_FILE", str(write(tmp_path / "authority.pem", authority.cert_pem.bytes())))
        assert download(source, tmp_path).read_bytes() == BODY
