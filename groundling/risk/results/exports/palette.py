"""How each band looks on every map. Bands differ in lightness and in outline, so no colour vision is needed."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from groundling.risk.results.homes import band_names

OPACITY = 0.62
INK = "#1d2733"
_RAMP = ("#4a0a20", "#e0592a", "#fde08a")
_OUTLINES = ((1.8, ""), (1.1, ""), (1.1, "6 3"), (1.1, "2 2"))


class BandStyle(NamedTuple):
    level: float
    name: str
    colour: str
    width: float  # of its outline, in pixels
    dashes: str


def band_styles(levels: Sequence[float]) -> list[BandStyle]:
    """For levels from the highest down, evenly spaced along the ramp."""
    stops = np.array([list(bytes.fromhex(colour.removeprefix("#"))) for colour in _RAMP])
    mixed = np.array([np.interp(np.linspace(0, 2, len(levels)), range(3), channel) for channel in stops.T])
    colours = ["#" + bytes(np.rint(rgb).astype(int).tolist()).hex() for rgb in mixed.T]
    return [
        BandStyle(level, name, colour, *_OUTLINES[number % len(_OUTLINES)])
        for number, (level, name, colour) in enumerate(zip(levels, band_names(levels), colours, strict=False))
    ]
