"""A runway as a table of airports lists it, and the checks on its geometry."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from groundling.maths.geometry import Direction, lengths_disagree, offsets

_ENDS = ["first_latitude", "first_longitude", "second_latitude", "second_longitude"]
_SAME_LENGTH_M = 15
_LEAST_DISPLACED_M = 50  # a smaller one could match by rounding
_MOST_ASTRAY_DEG = 100  # a runway's number is magnetic, and so may be far from its true bearing
_POLAR_DEG = 70  # beyond which it may be any distance from it


def _points_backwards(runways: pd.DataFrame, bearings: pd.Series) -> pd.Series:
    numbered = 10 * runways.first_id.str.extract(r"(?i)^(?:RWY ?)?(\d\d?)[LRC]?$", expand=False).astype(float)
    astray = ((bearings - numbered + 180) % 360 - 180).abs()
    return (astray > _MOST_ASTRAY_DEG) & (numbered <= 360) & (runways.first_latitude.abs() < _POLAR_DEG)


def with_pavement_ends(runways: pd.DataFrame) -> pd.DataFrame:
    """A source may give a displaced threshold for an end. The stated length then shows it, and the end is put back.

    `from_thresholds` marks those runways.
    """
    spans = np.abs(offsets(*runways[_ENDS].to_numpy(float).T))
    displaced = runways[["first_displaced_m", "second_displaced_m"]].fillna(0).to_numpy(float)
    choices = displaced[:, None, :] * np.array([[1, 1], [1, 0], [0, 1]])  # runway x choice x end
    misses = np.abs((runways.length_m.to_numpy(float) - spans)[:, None] - choices.sum(axis=2))
    fits = (misses < _SAME_LENGTH_M) & (choices.sum(axis=2) > _LEAST_DISPLACED_M) & (spans > 0)[:, None]
    moved = choices[np.arange(len(runways)), np.where(fits, misses, np.inf).argmin(axis=1)] * fits.any(axis=1)[:, None]
    shares = moved / np.where(spans > 0, spans, 1)[:, None]
    ends: dict[str, pd.Series] = {}
    for axis in ("latitude", "longitude"):
        first, second = runways[f"first_{axis}"], runways[f"second_{axis}"]
        step = ((second - first + 180) % 360 - 180).fillna(0)
        ends |= {f"first_{axis}": first - step * shares[:, 0], f"second_{axis}": second + step * shares[:, 1]}
    return runways.assign(**ends, from_thresholds=fits.any(axis=1))


def runway_faults(runways: pd.DataFrame) -> pd.Series:
    """For each runway whose geometry contradicts itself, the reason."""
    runways = with_pavement_ends(runways.dropna(subset=_ENDS))
    spans = offsets(*runways[_ENDS].to_numpy(float).T)
    measured = pd.Series(np.abs(spans), index=runways.index)
    displaced = runways[["first_displaced_m", "second_displaced_m"]].max(axis=1)
    faults = {}
    bearings = pd.Series((90 - np.degrees(np.angle(spans))) % 360, index=runways.index)
    for row in runways.index[_points_backwards(runways, bearings) & (measured > 0)]:
        faults[row] = (
            f"runway {runways.first_id[row]} points to {bearings[row]:03.0f} degrees; its ends may be swapped, "
            "since the first is where that direction starts"
        )
    for row in runways.index[(displaced >= measured) & (measured > 0)]:
        faults[row] = f"a threshold is displaced by {displaced[row]:,.0f} m, past the end of the runway"
    for row in runways.index[lengths_disagree(measured, runways.length_m) & (measured > 0)]:
        length_m = runways.length_m[row]
        stated = "too far for a runway" if pd.isna(length_m) else f"but the length is {length_m:,.0f} m"
        faults[row] = f"the ends are {measured[row]:,.0f} m apart, {stated}; check their signs and digits"
    return pd.Series(faults, dtype="str")


@dataclass(frozen=True)
class KnownRunway:
    ids: tuple[str, str]
    latitudes: tuple[float, float]
    longitudes: tuple[float, float]
    displaced_m: tuple[float, float]
    fault: str | None
    source: str = ""
    date: dt.date | None = None  # on which its source had it so
    from_thresholds: bool = False  # which its source gave for its ends
    has_closed: bool = False  # with its whole airport, by a later edition of its source

    @property
    def measured_m(self) -> float:
        return float(abs(offsets(self.latitudes[0], self.longitudes[0], self.latitudes[1], self.longitudes[1])[0]))

    def directions(self, ends: Sequence[complex] | np.ndarray) -> list[Direction]:
        first, second = complex(ends[0]), complex(ends[1])
        return [
            Direction(self.ids[0], first, second, self.displaced_m[0]),
            Direction(self.ids[1], second, first, self.displaced_m[1]),
        ]
