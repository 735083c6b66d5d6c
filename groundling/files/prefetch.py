"""Reading the next part of a file on another core, while this one is worked on."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")


def read_ahead(parts: Iterator[T]) -> Iterator[T]:
    """The parts and any error come in their own order. No part may be None."""
    with ThreadPoolExecutor(1) as reader:
        coming = reader.submit(lambda: next(parts, None))
        while (part := coming.result()) is not None:
            coming = reader.submit(lambda: next(parts, None))
            yield part
