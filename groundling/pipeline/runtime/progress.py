"""Progress messages. The command line shows them; a library user may, through `logging`."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

LOGGER = logging.getLogger("groundling")


def say(message: str) -> None:
    LOGGER.info(message)


@contextmanager
def quietly() -> Iterator[None]:
    level = LOGGER.level
    LOGGER.setLevel(logging.WARNING)
    try:
        yield
    finally:
        LOGGER.setLevel(level)
