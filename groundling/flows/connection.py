"""A command's connection to Prefect: the server that PREFECT_API_URL names, or else one of its own."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from pathlib import Path

from groundling.flows.prefect_internals import drain_queues
from groundling.flows.server import local_server
from groundling.runs.workers import without_garbage_collection
from groundling.schemas.errors import GroundlingError

API_URL = "PREFECT_API_URL"
_FOR_COMMANDS = {
    "PREFECT_SERVER_ALLOW_EPHEMERAL_MODE": "false",
    "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL",  # the command reports failures itself, in one line
}


def has_server() -> bool:
    return bool(os.environ.get(API_URL))


@contextmanager
def prefect_api(home: Path | None, port: int = 0, lasting: bool = False) -> Iterator[str]:
    """The address of an API that is ready for flows. A `lasting` server keeps its history in `home`."""
    os.environ.update(_FOR_COMMANDS)
    if home:
        home.mkdir(exist_ok=True)
        os.environ.setdefault("PREFECT_HOME", str(home))
    with ExitStack() as stack:
        server = None if has_server() else stack.enter_context(local_server(home if lasting else None, port))
        with without_garbage_collection():
            import_module("groundling.flows.orchestration")  # it takes seconds, during which the server starts
        if server:
            server.wait_until_ready()
        url = server.url if server else os.environ[API_URL]
        stack.enter_context(reporting_to(url, keep_logs=lasting or not server))
        yield url


@contextmanager
def reporting_to(url: str, keep_logs: bool) -> Iterator[None]:
    import httpx
    from prefect import get_client
    from prefect.settings import PREFECT_API_URL, PREFECT_LOGGING_TO_API_ENABLED, temporary_settings

    quiet = {} if keep_logs else {PREFECT_LOGGING_TO_API_ENABLED: False}
    with temporary_settings({PREFECT_API_URL: url, **quiet}):
        with get_client(sync_client=True) as client:
            if error := client.api_healthcheck():
                raise _unreachable(error)
        try:
            yield
        except (httpx.HTTPError, RuntimeError) as error:
            if isinstance(error, httpx.HTTPError) or isinstance(error.__cause__, httpx.HTTPError):
                raise _unreachable(error) from None
            raise
        finally:
            drain_queues()


def _unreachable(error: BaseException) -> GroundlingError:
    """The error's own text is left out, since it may hold the address and its password."""
    if not has_server():
        return GroundlingError(f"the Prefect server that this command started has stopped ({type(error).__name__})")
    return GroundlingError(
        f"the Prefect server that {API_URL} names does not answer ({type(error).__name__}); start it, "
        "or unset the variable"
    )
