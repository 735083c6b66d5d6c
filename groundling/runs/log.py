"""The timestamped log of runs, in a file of bounded size and on the terminal. It holds no secret."""

import logging
import os
import re
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from logging.handlers import RotatingFileHandler
from urllib.parse import quote

from groundling.runs.progress import RUN_LOG
from groundling.schemas.settings import decoded_text
from groundling.warehouse.workspace import CONFIG, Workspace

LOG = "groundling.log"
FILE_BYTES = 1_000_000
OLDER_FILES = 4
TO_TERMINAL = "GROUNDLING_LOG_TO_TERMINAL"  # set by `serve` for the processes in which its runs happen
WEBHOOK_VARIABLE = "GROUNDLING_WEBHOOK"
_SECRET_VARIABLES = (WEBHOOK_VARIABLE, "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN", "PREFECT_API_KEY")
_NO_SECRET = r".{0,3}|\d{4}"  # such as a year in an address
_LONGEST_LINE = 2000


def secrets_of(workspace: Workspace) -> list[str]:
    """The values of the variables that the configuration names, the longest first."""
    names = list(_SECRET_VARIABLES)
    with suppress(OSError):
        names += re.findall(r"\$\{(\w+)\}", decoded_text(workspace.root / CONFIG))
    values = {os.environ.get(name, "").strip() for name in names}
    values |= set(map(quote, values))
    return sorted((value for value in values if not re.fullmatch(_NO_SECRET, value)), key=len, reverse=True)


def scrubbed(text: str, secrets: list[str]) -> str:
    """On one line, without these values, or the password or query of any address."""
    for secret in secrets:
        text = text.replace(secret, "***")
    text = re.sub(r"(\w://)[^/\s]*@", r"\1", text)
    text = re.sub(r"(\w://[^\s?]*)\?\S*", r"\1", text)
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)


class _Lines(logging.Formatter):
    def __init__(self, secrets: list[str]) -> None:
        super().__init__()
        self.secrets = secrets

    def format(self, record: logging.LogRecord) -> str:
        stamp = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(record.created))
        return f"{stamp} {scrubbed(record.getMessage(), self.secrets)[:_LONGEST_LINE]}"


class _File(RotatingFileHandler):
    """It is open only for a moment, so that several processes can write to it."""

    def emit(self, record: logging.LogRecord) -> None:
        super().emit(record)
        with suppress(OSError):
            stream, self.stream = self.stream, None
            if stream:
                stream.close()

    def handleError(self, record: logging.LogRecord) -> None:
        """A full disk must not hide a run's own error."""


class _Terminal(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        with suppress(OSError):  # as when the reader of a pipe has gone
            print(self.format(record), file=sys.stderr, flush=True)


@contextmanager
def _attached(handler: logging.Handler, workspace: Workspace) -> Iterator[None]:
    """Unless one of its kind is attached already, by a command or an outer run."""
    if any(type(each) is type(handler) for each in RUN_LOG.handlers):
        yield
        return
    handler.setFormatter(_Lines(secrets_of(workspace)))
    RUN_LOG.addHandler(handler)
    try:
        yield
    finally:
        RUN_LOG.removeHandler(handler)


@contextmanager
def on_the_terminal(workspace: Workspace, with_problems: bool) -> Iterator[None]:
    """A command that ends by printing its problems leaves them out here."""
    handler = _Terminal()
    handler.addFilter(lambda record: with_problems or record.levelno < logging.ERROR)
    with _attached(handler, workspace):
        yield


@contextmanager
def in_the_file(workspace: Workspace) -> Iterator[None]:
    with suppress(OSError):
        workspace.logs.mkdir(exist_ok=True)
    handler = _File(workspace.logs / LOG, "a", FILE_BYTES, OLDER_FILES, "utf-8", delay=True, errors="replace")
    with _attached(handler, workspace):
        yield
