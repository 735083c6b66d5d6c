"""Servers on loopback that behave as real ones do: an agency's site, a webhook and an S3 store."""

import gzip
import hashlib
import json
import logging
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any
from urllib.parse import parse_qs, urlsplit


@contextmanager
def serving(handler: Callable[..., BaseHTTPRequestHandler]) -> Iterator[str]:
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


@dataclass
class Site:
    """It serves `files` at /export?id=NAME, compressed and with no length, and keeps what is posted to it."""

    files: dict[str, bytes] = field(default_factory=dict)
    faults: dict[str, str] = field(default_factory=dict)  # down, cut, paged or busy, by a file's name or `webhook`
    heard: list[dict[str, Any]] = field(default_factory=list)

    def reply(self, name: str, known: str | None) -> tuple[int, dict[str, str], bytes]:
        fault = self.faults.get(name)
        if fault == "down":
            return 503, {}, b""
        if fault == "busy":  # for one request
            del self.faults[name]
            return 429, {"Retry-After": "1"}, b""
        headers = {"ETag": f'"\u00e9{hashlib.sha256(self.files[name]).hexdigest()[:12]}"', "Content-Encoding": "gzip"}
        if known == headers["ETag"] and not fault:
            return 304, {}, b""
        if fault == "paged":
            headers["Link"] = f'</export?id={name}&page=2>; rel="next"'
        body = gzip.compress(self.files[name])
        return 200, headers, body[: len(body) // 2] if fault == "cut" else body

    @contextmanager
    def serving(self) -> Iterator[str]:
        site = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self) -> None:
                (name,) = parse_qs(urlsplit(self.path).query)["id"]
                status, headers, body = site.reply(name, self.headers["If-None-Match"])
                self.send_response(status)
                for key, value in headers.items():
                    self.send_header(key, value)
                self.end_headers()
                self.wfile.write(body)

            def do_POST(self) -> None:
                message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                if "webhook" not in site.faults:
                    site.heard.append(message)
                self.send_response(503 if "webhook" in site.faults else 200)
                self.end_headers()

            def log_message(self, *arguments: Any) -> None:
                pass

        with serving(Handler) as url:
            yield url


@dataclass
class Bucket:
    """Moto's S3, with the bucket `tables`, and switches for what Moto does not imitate."""

    down: bool = False
    may_list: bool = True  # without it, S3 refuses a listing, and answers 403 for an absent key
    conditional: bool = True
    before_index: Callable[[], None] | None = None  # called once, just before an index is written

    def _refusal(self, request: dict[str, Any]) -> tuple[str, str] | None:
        is_listing = request["REQUEST_METHOD"] == "GET" and request["PATH_INFO"].strip("/") == "tables"
        if self.down:
            return "503 Service Unavailable", "ServiceUnavailable"
        if is_listing and not self.may_list:
            return "403 Forbidden", "AccessDenied"
        if not self.conditional and {"HTTP_IF_MATCH", "HTTP_IF_NONE_MATCH"} & request.keys():
            return "501 Not Implemented", "NotImplemented"
        return None

    def _application(self, moto: Any) -> Any:
        from werkzeug.test import run_wsgi_app

        one_at_a_time = threading.Lock()  # S3 tests a condition and writes in one step, and Moto does not

        def application(request: dict[str, Any], start: Any) -> Any:
            if request["REQUEST_METHOD"] == "PUT" and request["PATH_INFO"].endswith("index.json") and self.before_index:
                hook, self.before_index = self.before_index, None
                hook()
            if not (refusal := self._refusal(request)):
                with one_at_a_time:
                    body, status, headers = run_wsgi_app(moto, request, buffered=True)
                if self.may_list or not status.startswith("404"):
                    start(status, list(headers))
                    return body
                refusal = "403 Forbidden", "AccessDenied"
            start(refusal[0], [("Content-Type", "application/xml")])
            return [f"<Error><Code>{refusal[1]}</Code><Message>Refused</Message></Error>".encode()]

        return application

    @contextmanager
    def serving(self) -> Iterator[Any]:
        """Yields a client. Meanwhile the environment has dummy credentials, and names only this endpoint."""
        import boto3
        import s3fs
        from moto.server import DomainDispatcherApplication, create_backend_app
        from werkzeug.serving import make_server

        logging.getLogger("werkzeug").setLevel(logging.ERROR)
        moto = DomainDispatcherApplication(create_backend_app)
        server = make_server("127.0.0.1", 0, self._application(moto), threaded=True)
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        before = dict(os.environ)
        os.environ.update(
            AWS_ACCESS_KEY_ID="dummy",
            AWS_SECRET_ACCESS_KEY="dummy",
            AWS_EC2_METADATA_DISABLED="true",
            AWS_CONFIG_FILE=os.devnull,
            AWS_SHARED_CREDENTIALS_FILE=os.devnull,
            AWS_ENDPOINT_URL=f"http://127.0.0.1:{server.server_port}",
            AWS_DEFAULT_REGION="us-east-1",
            AWS_MAX_ATTEMPTS="1",
        )
        try:
            s3fs.S3FileSystem.clear_instance_cache()
            client = boto3.Session().client("s3")
            client.create_bucket(Bucket="tables")
            yield client
        finally:
            server.shutdown()
            for name in [name for name in os.environ if name.startswith("AWS_")]:
                del os.environ[name]
            os.environ.update(before)
