"""Crashes whose phase, class or other label is unknown: sharing them out, and what that does to the bounds."""

import numpy as np
import pandas as pd

from groundling.maths import poisson
from groundling.schemas.vocabulary import ALL, UNKNOWN

_CLASS = "aircraft_class"
_TINY = 1e-9


def shared_between_labels(crashes: pd.DataFrame, exposure: pd.DataFrame, labels: list[str]) -> pd.DataFrame:
    """A crash that lacks a label is shared as the known ones of its class fall, or else as the exposure does."""
    lacking = crashes[labels].isna().any(axis=1)
    if not lacking.any():
        return crashes
    keys = [_CLASS, *labels]
    cells = exposure.groupby(keys).exposure.sum().reset_index()
    counts = crashes[~lacking].astype(cells[keys].dtypes).groupby(keys).weight.sum().rename("known").reset_index()
    cells = cells.merge(counts, how="left").fillna({"known": 0.0})
    parts = [crashes[~lacking]]
    unknown = crashes[lacking].reset_index(drop=True)
    for _, group in unknown.groupby([unknown[name].isna() for name in labels]):
        absent = [name for name in labels if pd.isna(group[name].iat[0])]
        stated = [name for name in keys if name not in absent]
        pairs = group.drop(columns=absent).reset_index(names="crash").merge(cells, on=stated)
        guide = pairs.known.where(pairs.groupby("crash").known.transform("sum") > 0, pairs.exposure)
        share = (guide / guide.groupby(pairs.crash).transform("sum")).fillna(0)
        parts.append(pairs.assign(weight=pairs.weight * share, severe=pairs.severe * share)[list(crashes.columns)])
    return pd.concat(parts, ignore_index=True)


def _evidence(pool: pd.DataFrame, known: pd.Series) -> pd.DataFrame:
    """For each class and for all: the crashes that are divided, and those that the division was judged from.

    For all classes, the second is the number that would give the variance of the classes' sum.
    """
    classes = pd.DataFrame({"total": pool.weight, "known": pool.weight * known}).groupby(pool[_CLASS]).sum()
    if len(classes) and ALL not in classes.index:
        total = classes.total.sum()
        doubt = (classes.total**2 * (1 / (classes.known + 1) - 1 / (classes.total + 1))).sum() / max(total, _TINY) ** 2
        classes.loc[ALL] = [total, max(0.0, 1 / (doubt + 1 / (total + 1)) - 1)]
    return classes


def with_evidence(table: pd.DataFrame, pool: pd.DataFrame, counted: pd.DataFrame, labels: list[str]) -> pd.DataFrame:
    """Adds `total` and `known`, as `_evidence` has them, and `crash_size`, which is over 1 if classes were shared out.

    `pool` has the crashes of every phase, before those of unknown phase were shared out.
    """
    labelled = pool[labels].notna().all(axis=1)
    phased = pool.phase != UNKNOWN
    # The rate of both phases is in doubt only in a class some of whose crashes are known to be in neither.
    elsewhere = pool.groupby(_CLASS).weight.sum().sub(counted.groupby(_CLASS).weight.sum(), fill_value=0) > _TINY
    in_doubt = pool[_CLASS].map(elsewhere).astype(bool)
    by_phase, of_both = (
        _evidence(pool, known).reindex(table[_CLASS]).fillna(0.0).set_axis(table.index)
        for known in (labelled & phased, labelled & (phased | ~in_doubt))
    )
    evidence = by_phase.where(table.phase != ALL, of_both, axis=0)
    everything = pool.weight.sum()
    classed = pool.weight[pool.class_known].sum()
    share = evidence.total / max(everything, _TINY)
    crash_size = share + (1 - share) * (everything + 1) / (classed + 1)
    return table.assign(total=evidence.total, known=evidence.known, crash_size=crash_size)


def was_shared(table: pd.DataFrame) -> pd.Series:
    return (table.known < table.total - _TINY) | (table.crash_size > 1 + _TINY)


def widened_bounds(rows: pd.DataFrame, confidence: float) -> tuple[np.ndarray, np.ndarray]:
    """Bounds on the count of each row, never narrower than the exact ones of as many known crashes."""
    size = rows.crash_size.to_numpy()
    share = (rows.crashes / rows.total.clip(lower=_TINY)).clip(upper=1)
    tail = (1 - confidence) / 2
    fewest, most = poisson.exact_bounds(rows.crashes / size, confidence)
    lower, upper = (
        poisson.shared_count_quantile(rows.total / size, share, rows.known / size, chance)
        for chance in (tail, 1 - tail)
    )
    return size * np.minimum(lower, fewest), size * np.maximum(upper, most)
