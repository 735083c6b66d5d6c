"""A Prefect server on loopback that cannot outlive the command that started it.

The server is this module run as a child process. It stops when its standard input closes, which happens however
its parent ends, SIGKILL included.
"""

import os
import shutil
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from typing import IO

from groundling.flows.prefect_internals import create_database, server_application
from groundling.runs.workers import without_garbage_collection
from groundling.schemas.errors import GroundlingError

START_LIMIT_S = 300
KEPT_DAYS = 30
# Of a user's own settings for Prefect, only these reach this server. The rest may name their database or their broker.
_KEPT_SETTINGS = ("PREFECT_SERVER_API_AUTH_STRING", "PREFECT_API_AUTH_STRING")
# Prefect keeps its runs for ever unless it is told otherwise. Events go after a week by default.
_BOUNDED = {
    "PREFECT_SERVER_SERVICES_DB_VACUUM_ENABLED": "events,flow_runs",
    "PREFECT_SERVER_SERVICES_DB_VACUUM_RETENTION_PERIOD": f"P{KEPT_DAYS}D",
}
_THROWAWAY = {
    "PREFECT_SERVER_DATABASE_MIGRATE_ON_START": "false",
    "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_ENABLED": "false",
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_ENABLED": "false",
    "PREFECT_SERVER_SERVICES_TRIGGERS_ENABLED": "false",
}


@dataclass
class LocalServer:
    process: "subprocess.Popen[bytes]"
    log: IO[bytes]
    port: int

    @property
    def url(self) -> str:
        return f"http://127.0.0.1:{self.port}/api"

    def wait_until_ready(self) -> None:
        deadline = time.monotonic() + START_LIMIT_S
        while not (self.port and _answers(self.port)):
            if self.process.poll() is not None or time.monotonic() > deadline:
                self.log.seek(0)
                last = self.log.read().decode(errors="replace").strip().rpartition("\n")[2]
                raise GroundlingError(f"the Prefect server did not start: {last or 'it did not answer in time'}")
            time.sleep(0.1)


@contextmanager
def local_server(home: Path | None = None, port: int = 0) -> Iterator[LocalServer]:
    """With a `home` the server has the UI and the scheduler, and keeps its history there. Without, it keeps nothing."""
    for name in ("NO_PROXY", "no_proxy"):
        os.environ[name] = ",".join(filter(None, [os.environ.get(name), "127.0.0.1"]))
    environment = {
        name: value
        for name, value in os.environ.items()
        if not name.upper().startswith("PREFECT_") or name in _KEPT_SETTINGS
    }
    command = [sys.executable, "-P", "-m", __name__, str(port), str(home or "")]
    with (
        tempfile.TemporaryFile() as log,
        subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=log, env=environment, start_new_session=True
        ) as child,
    ):
        assert child.stdin and child.stdout
        try:
            yield LocalServer(child, log, int(child.stdout.readline() or 0))
        finally:
            child.stdin.close()


def _answers(port: int) -> bool:
    connection = HTTPConnection("127.0.0.1", port, timeout=5)
    try:
        connection.request("GET", "/api/health")
        return connection.getresponse().status == 200
    except (OSError, HTTPException):
        return False
    finally:
        connection.close()


def _serve(port: int, home: str) -> None:
    listener = socket.create_server(("127.0.0.1", port))
    # asyncio leaves this unset on a socket that it is handed, and each reply would then wait 40 ms.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    folder = Path(home or tempfile.mkdtemp(prefix="groundling-prefect-"))

    def stop_with_parent() -> None:
        os.read(0, 1)
        if not home:
            shutil.rmtree(folder, ignore_errors=True)
        os._exit(0)

    threading.Thread(target=stop_with_parent, daemon=True).start()
    port = listener.getsockname()[1]
    print(port, flush=True)
    os.dup2(2, 1)
    ready = folder / "database-ready"
    if not ready.exists():  # a first start that was cut short leaves half a database
        for path in folder.glob("prefect.db*"):
            path.unlink()
    os.chdir(folder)  # Prefect reads settings from .env, prefect.toml and pyproject.toml in the current folder
    url = f"http://127.0.0.1:{port}/api"
    os.environ.update(
        PREFECT_HOME=str(folder),
        PREFECT_API_URL=url,
        PREFECT_UI_API_URL=url,
        PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT="false",
        PREFECT_SERVER_DATABASE_CONNECTION_URL=f"sqlite+aiosqlite:///{folder / 'prefect.db'}",
    )
    os.environ.update(_BOUNDED | {"PREFECT_UI_STATIC_DIRECTORY": str(folder / "ui")} if home else _THROWAWAY)

    import asyncio

    import uvicorn

    async def run() -> None:
        with without_garbage_collection():
            await create_database(lasting=bool(home))
            ready.touch()
            application = server_application(lasting=bool(home))
        await uvicorn.Server(uvicorn.Config(application, log_level="error")).serve([listener])

    asyncio.run(run())


if __name__ == "__main__":
    _serve(int(sys.argv[1]), sys.argv[2])
