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
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from http.client import HTTPConnection, HTTPException
from pathlib import Path

from groundling.schemas.errors import GroundlingError

API_URL = "PREFECT_API_URL"
START_LIMIT_S = 300
_FOR_COMMANDS = {
    "PREFECT_SERVER_ALLOW_EPHEMERAL_MODE": "false",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
    "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL",  # the command reports failures itself, in one line
}
_THROWAWAY = {
    "PREFECT_SERVER_DATABASE_MIGRATE_ON_START": "false",
    "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
    **{
        f"PREFECT_SERVER_SERVICES_{name}_ENABLED": "false"
        for name in ("TASK_RUN_RECORDER", "EVENT_PERSISTER", "TRIGGERS")
    },
}


@contextmanager
def prefect_api(home: Path | None, port: int = 0, lasting: bool = False) -> Iterator[Callable[[], str]]:
    """Set Prefect's environment, and start a server unless PREFECT_API_URL names one. Enter before importing Prefect.

    Yields a function that waits until the server answers, so that slow imports can run meanwhile. A `lasting` server
    has the UI and the scheduler, and keeps its history in `home`; any other keeps nothing.
    """
    os.environ.update(_FOR_COMMANDS)
    if home:
        home.mkdir(exist_ok=True)
        os.environ.setdefault("PREFECT_HOME", str(home))
    if os.environ.get(API_URL):
        yield lambda: os.environ[API_URL]
        return
    for name in ("NO_PROXY", "no_proxy"):
        os.environ[name] = ",".join(filter(None, [os.environ.get(name), "127.0.0.1"]))
    if not lasting:
        os.environ["PREFECT_LOGGING_TO_API_ENABLED"] = "false"
    with tempfile.TemporaryFile() as log:
        command = [sys.executable, "-P", "-m", __name__, str(port), str(home) if lasting else ""]
        with subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=log, start_new_session=True
        ) as child:
            assert child.stdin and child.stdout

            def failure() -> GroundlingError:
                log.seek(0)
                last = log.read().decode(errors="replace").strip().rpartition("\n")[2]
                return GroundlingError(f"the Prefect server did not start: {last or 'it did not answer in time'}")

            if not (bound := int(child.stdout.readline() or 0)):
                raise failure()
            url = os.environ[API_URL] = f"http://127.0.0.1:{bound}/api"

            def wait() -> str:
                deadline = time.monotonic() + START_LIMIT_S
                while not _answers(bound):
                    if child.poll() is not None or time.monotonic() > deadline:
                        raise failure()
                    time.sleep(0.1)
                return url

            try:
                yield wait
            finally:
                del os.environ[API_URL]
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
    url = f"http://127.0.0.1:{port}/api"
    os.environ.update({"PREFECT_HOME": str(folder), API_URL: url, "PREFECT_UI_API_URL": url})
    os.environ.update({"PREFECT_UI_STATIC_DIRECTORY": str(folder / "ui")} if home else _THROWAWAY)

    import asyncio

    import uvicorn
    from prefect.server.api.server import create_app
    from prefect.server.database import provide_database_interface
    from sqlalchemy.schema import CreateIndex, CreateTable

    async def run() -> None:
        database = provide_database_interface()
        if home:
            await database.create_db()
            ready.touch()
        else:  # a database that will be thrown away needs the tables, not the years of migrations that led to them
            async with (await database.engine()).begin() as connection:
                for table in database.Base.metadata.tables.values():
                    await connection.execute(CreateTable(table))
                    for index in table.indexes:  # some are declared twice
                        await connection.execute(CreateIndex(index, if_not_exists=True))
        await uvicorn.Server(uvicorn.Config(create_app(ephemeral=not home), log_level="error")).serve([listener])

    asyncio.run(run())


if __name__ == "__main__":
    _serve(int(sys.argv[1]), sys.argv[2])
