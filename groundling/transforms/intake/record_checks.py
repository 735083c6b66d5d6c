"""Checks between the values of one record."""

import numpy as np
import pandas as pd

from groundling.maths.runways import runway_faults
from groundling.schemas.profile import Profile
from groundling.schemas.tables import RUNWAYS
from groundling.schemas.vocabulary import ROW_TOTAL
from groundling.transforms.intake.faults import TOTAL_COLUMN, Fault, Faults
from groundling.transforms.intake.wide_tables import net_movements

_NO_CODE = ("NONE", "PVT", "N/A", "NA", "UNK", "UNKN", "UNKNOWN", "PRIVATE", "0")


def cross_check(frame: pd.DataFrame, faults: Faults, profile: Profile) -> None:
    """Blanks doubtful values in place."""
    if profile.table == "accidents":
        _positions(frame, faults)
        _airport(frame, faults)
        _phase(frame, faults)
    elif profile.table == "runways":
        for row, reason in runway_faults(RUNWAYS.conform(frame)).items():
            faults.refuse(row, Fault("bad_runway", "length_m", "", reason))
    elif profile.counts:
        _totals(frame, faults, profile)


def _drop(frame: pd.DataFrame, faults: Faults, rows: pd.Series, columns: list[str], code: str, reason: str) -> None:
    if rows.any():
        faults.flag_many([Fault(code, columns[0], "", reason)], np.where(rows, 0, -1))
        frame.loc[rows, columns] = None


def _positions(frame: pd.DataFrame, faults: Faults) -> None:
    for pair in (["latitude", "longitude"], ["along_m", "across_m"]):
        if any(name in frame for name in pair):
            frame[pair] = frame.reindex(columns=pair)
            half_given = frame[pair].isna().sum(axis=1) == 1
            _drop(frame, faults, half_given, pair, "half_position", f"only one of {' and '.join(pair)} is usable")
    if "latitude" in frame:
        pair = ["latitude", "longitude"]
        _drop(
            frame, faults, (frame.latitude == 0) & (frame.longitude == 0), pair, "zero_position", "the position is 0, 0"
        )


def _airport(frame: pd.DataFrame, faults: Faults) -> None:
    if "airport" in frame:
        none = [code for code in frame.airport.cat.categories if code.upper() in _NO_CODE]
        _drop(
            frame, faults, frame.airport.isin(none), ["airport"], "no_code", "airport holds a word for none, not a code"
        )


def _phase(frame: pd.DataFrame, faults: Faults) -> None:
    if "accident_type" in frame:
        implied = frame.accident_type.astype("str").str.replace(r"_.*", "", regex=True)
        stated = frame.phase.astype("str") if "phase" in frame else implied
        stated = stated.mask((stated == "unknown") & implied.notna())
        for row in np.flatnonzero(implied.notna() & stated.notna() & (implied != stated)).tolist():
            reason = f"accident_type is {frame.accident_type[row]} but phase is {stated[row]}; make them agree"
            faults.refuse(row, Fault("other_phase", "accident_type", frame.accident_type[row], reason))
        frame["phase"] = stated.fillna(implied)


def _totals(frame: pd.DataFrame, faults: Faults, profile: Profile) -> None:
    summed = pd.Series(0.0, index=frame.index)
    for count in profile.counts:
        part = net_movements(frame, count)
        if count.minus:
            reason = f"{count.minus} is more than {count.sources[0]}, of which it is part"
            for row in np.flatnonzero(part < 0).tolist():
                faults.refuse(row, Fault("part_over_whole", "movements", "", reason))
        summed += part.fillna(0) if count.optional else part
    if TOTAL_COLUMN in frame:
        total = frame[TOTAL_COLUMN]
        for row in np.flatnonzero((total - summed).abs() > 0.5).tolist():
            reason = f"the file's total is {total[row]:,.0f} and its parts add up to {summed[row]:,.0f}"
            faults.flag(row, Fault(ROW_TOTAL, "total", f"{total[row]:.0f}", reason))
