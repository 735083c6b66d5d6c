"""Where a printed map's words go, so that none covers another. map.js does the same for the map on screen."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

_LETTER_PIXELS = 6.6
_APART_PIXELS = 14


class Label(NamedTuple):
    text: str
    x: float  # of its middle, in pixels
    y: float
    slope: float
    kind: str


class Labels:
    """Pixels are complex numbers, from the top left corner."""

    def __init__(self, width: int, height: int) -> None:
        self.width, self.height = width, height
        self.placed: list[Label] = []
        self.taken = np.empty(0, complex)

    def reserve(self, pixels: Iterable[complex]) -> None:
        self.taken = np.append(self.taken, list(pixels))

    def place(self, text: str, middles: Iterable[complex], kind: str, slope: float = 0) -> None:
        """At the first of these that is free and on the map, or else nowhere."""
        half = _LETTER_PIXELS * len(text) / 2
        along = np.linspace(-half, half, len(text) + 1) * np.exp(-1j * np.radians(slope))
        for middle in middles:
            own = middle + along
            on_map = (
                (abs(own.real - self.width / 2) < self.width / 2 - 3) & (own.imag > 8) & (own.imag < self.height - 8)
            )
            if on_map.all() and (abs(own[:, None] - self.taken) >= _APART_PIXELS).all():
                self.reserve(own)
                self.placed.append(Label(text, round(middle.real, 1), round(middle.imag, 1), -slope, kind))
                return


def beside(at: complex, text: str, way: complex) -> Iterator[complex]:
    """Middles for a point's name, the nearest first, starting from one way."""
    for gap in range(15, 200, 15):
        for turn in (1, 1j, -1j, -1):
            out = way * turn
            yield at + gap * out + out.real * _LETTER_PIXELS * len(text) / 2
