"""Counts of movements that describe the same flights twice: two files, or months and their year."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from groundling.transforms.linkage.twins import ranks

_LABELS = ["airport", "country", "region", "aircraft_type", "phase", "operation"]
_SPAN = ["period_start", "period_end"]


def resolve_overlaps(
    movements: pd.DataFrame, precedence: Sequence[str], prefer: str = "totals"
) -> tuple[pd.Series, pd.DataFrame]:
    """Which rows to leave out, and the totals that can be compared with their parts.

    Rows fall into layers: one source, one length of period, one set of filled labels. A row is left out when it
    shares a day, and every label that both have, with a row kept from a better layer. A more trusted source is
    better; then, with `prefer="totals"`, a longer period and fewer labels. Rows of one length from one file add up.
    """
    days = (movements.period_end - movements.period_start).dt.days + 1
    regular = {10: "day", 7: "month", 4: "year"}
    grain = movements.period.str.len().map(regular).astype("str").fillna(movements.period)
    pattern = sum(movements[name].notna().to_numpy() << bit for bit, name in enumerate(_LABELS))
    rows = movements.assign(days=days, grain=grain, pattern=pattern, rank=ranks(movements.source, precedence))
    layers = [layer for _, layer in rows.groupby(["rank", "grain", "pattern"])]
    way = -1 if prefer == "totals" else 1
    layers.sort(key=lambda layer: (layer["rank"].iat[0], way * layer.days.max(), -way * len(_filled(layer))))
    dropped = pd.Series(False, index=movements.index)
    kept: list[pd.DataFrame] = []
    comparisons = []
    for layer in layers:
        for better in kept:
            if (
                better.period_start.min() <= layer.period_end.max()
                and layer.period_start.min() <= better.period_end.max()
            ):
                pairs = _overlapping(better, layer)
                dropped[pairs.row.unique()] = True
                comparisons += [_compare(better, layer, pairs)] if len(pairs) else []
        if len(rest := layer[~dropped[layer.index]]):
            kept.append(rest)
    return dropped, pd.concat(comparisons) if comparisons else pd.DataFrame(
        columns=["label", "source", "other_source", "total", "parts"]
    )


def _filled(layer: pd.DataFrame) -> list[str]:
    return [name for name in _LABELS if pd.notna(layer[name].iat[0])]


def _shared(better: pd.DataFrame, layer: pd.DataFrame) -> list[str]:
    shared = [name for name in _filled(better) if name in _filled(layer)]
    return [
        "aircraft_class",
        *(name for name in shared if "airport" not in shared or name not in ("country", "region")),
    ]


def _overlapping(better: pd.DataFrame, layer: pd.DataFrame) -> pd.DataFrame:
    on = _shared(better, layer)
    same_grain = better.grain.iat[0] == layer.grain.iat[0]
    theirs = better[[*on, *_SPAN, "period", "batch"]].drop_duplicates()
    ours = layer[[*on, *_SPAN, "period", "batch", "movements", "days"]].assign(row=layer.index)
    if same_grain:
        pairs = ours.merge(theirs.assign(period_better=theirs.period), on=[*on, "period"], suffixes=("", "_better"))
        return pairs[pairs.batch != pairs.batch_better]
    pairs = _by_year(ours).merge(_by_year(theirs), on=[*on, "year"], suffixes=("", "_better"))
    meet = (pairs.period_start <= pairs.period_end_better) & (pairs.period_start_better <= pairs.period_end)
    return pairs[meet].drop_duplicates(["row", "period_better"])


def _by_year(rows: pd.DataFrame) -> pd.DataFrame:
    """A row for each calendar year that a period touches, so that a join stays small."""
    first = rows.period_start.dt.year.to_numpy()
    count = rows.period_end.dt.year.to_numpy() - first + 1
    within = np.arange(count.sum()) - np.repeat(count.cumsum() - count, count)
    return rows.iloc[np.repeat(np.arange(len(rows)), count)].assign(year=np.repeat(first, count) + within)


def _compare(better: pd.DataFrame, layer: pd.DataFrame, pairs: pd.DataFrame) -> pd.DataFrame:
    """Only where the parts lie within the total's period and fill it."""
    on = _shared(better, layer)
    key = [*on, "period_better"]
    inside = pairs[(pairs.period_start >= pairs.period_start_better) & (pairs.period_end <= pairs.period_end_better)]
    parts = inside.drop_duplicates(["row", "period_better"]).groupby(key).movements.sum().rename("parts")
    days = inside.drop_duplicates([*key, "period"]).groupby(key).days.sum().rename("days_covered")
    totals = (
        better.rename(columns={"period": "period_better"})
        .groupby(key)
        .agg(total=("movements", "sum"), days=("days", "max"))
    )
    both = totals.join(parts, how="inner").join(days).reset_index()
    both = both[both.days == both.days_covered]
    label = both[key[0]].str.cat(both[key[1:]], sep=" ")
    return both[["total", "parts"]].assign(label=label, source=better.source.iat[0], other_source=layer.source.iat[0])
