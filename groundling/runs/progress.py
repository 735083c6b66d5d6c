"""Progress messages. The command line shows them; a library user may, through `logging`. A run's log has them too."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

LOGGER = logging.getLogger("groundling")
RUN_LOG = logging.Logger("groundling-run", logging.INFO)  # apart from the user's own loggers
RUN_LOG.addHandler(logging.NullHandler())


def say(message: str) -> None:
    LOGGER.info(message)
    RUN_LOG.info(message)


@contextmanager
def quietly() -> Iterator[None]:
    level = LOGGER.level
    LOGGER.setLevel(logging.WARNING)
    try:
        yield
    finally:
        LOGGER.setLevel(level)
