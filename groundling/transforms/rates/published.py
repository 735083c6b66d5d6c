"""The reports' counts and rates as rows of `crash_rates`."""

import pandas as pd

from groundling.maths.poisson import exact_bounds
from groundling.schemas.errors import GroundlingError
from groundling.schemas.vocabulary import ALL, DIMENSIONS, phase_of
from groundling.transforms.rates.estimates import compare_classes, short_basis, split_by_shares
from groundling.transforms.rates.row_notes import few_crashes, joined

_CLASS = ["rate_set", "class_scheme", "aircraft_class", "operation"]


def published_rates(published: pd.DataFrame, rules: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows of `crash_rates` and `rate_comparisons`. A rate that borrows another class's also borrows its count."""
    rows = published.assign(**{name: published[name].fillna(ALL) if name in published else ALL for name in DIMENSIONS})
    rows = rows.assign(exposure_unit="movement", rate=rows.rate.fillna(rows.crashes / rows.exposure))
    rows = rows.reset_index(drop=True)
    impossible = rows[~rows.rate.between(0, 1)]
    if len(impossible):
        row = impossible.iloc[0]
        raise GroundlingError(
            f"published_rates, {row.rate_set} {row.aircraft_class}: give a rate per movement, or crashes and exposure"
        )
    own = _cell_names(rows, rows.aircraft_class)
    basis = _cell_names(rows, rows.basis.fillna(rows.aircraft_class))
    counts = basis.map(dict(zip(own, rows.crashes, strict=True))).astype(float)
    lower, upper = exact_bounds(counts)
    per_crash = (rows.rate / counts).fillna(1 / rows.exposure)
    rows = rows.assign(
        rate_lower=lower * per_crash,
        rate_upper=upper * per_crash,
        confidence=pd.Series(0.95, index=rows.index).where(counts.notna()),
        method=counts.notna().map({True: "exact Poisson", False: "as printed"}),
        basis=short_basis(basis).where(counts.notna()),
        basis_crashes=counts,
        estimator=pd.Series("exact", index=rows.index).where(counts.notna()),
        note=joined(rows.note, few_crashes(counts)),
    )
    borrowed = basis[basis != own]
    unshared = rows[~basis.isin(borrowed) | rows.phase.eq(ALL)]
    comparisons = [
        compare_classes(group).assign(rate_set=name, exposure_unit="movement")
        for name, group in unshared.groupby("rate_set")
    ]
    rows = pd.concat([rows, *_split(rows, rules)], ignore_index=True)
    rows = _with_totals(rows, rows.accident_type != ALL, ["phase"], "sum", accident_type=ALL)
    rows = _with_totals(
        rows, (rows.accident_type == ALL) & (rows.phase != ALL), [], "mean", phase=ALL, accident_type=ALL
    )
    return rows, pd.concat(comparisons)


def _cell_names(rows: pd.DataFrame, classes: pd.Series) -> pd.Series:
    """The name of the count that each row's phase, accident type and operation have in one of `classes`."""
    return rows.rate_set + "|" + classes + "|" + rows.phase + "|" + rows.accident_type + "|" + rows.operation


def _split(rows: pd.DataFrame, rules: pd.DataFrame) -> list[pd.DataFrame]:
    parts = []
    for name, whole in rows[rows.phase == ALL].groupby("rate_set"):
        shares = rules[rules.rule == f"{name} shares"].set_index("parameter").value
        parts += [
            split_by_shares(whole, share, phase=phase_of(kind), accident_type=kind) for kind, share in shares.items()
        ]
        parts += [split_by_shares(whole, share, phase=phase) for phase, share in shares.groupby(phase_of).sum().items()]
    return parts


def _with_totals(rows: pd.DataFrame, parts: pd.Series, keys: list[str], how: str, **labels: str) -> pd.DataFrame:
    """Add the total of some rows, where the report gives none. It has no count of its own, and so no bounds."""
    grouped = rows[parts].groupby([*_CLASS, *keys])
    alike = {name: (name, "first") for name in ("source", "severity", "extent")}
    totals = grouped.agg(rate=("rate", how), parts=("rate", "size"), **alike).reset_index()
    if how == "mean":
        totals = totals[totals.parts == 2]
    blanks = {name: ALL for name in DIMENSIONS if name not in _CLASS}
    totals = totals.assign(
        **(blanks | labels), exposure_unit="movement", origin="derived", method=f"{how} of the parts"
    )
    keys = [*_CLASS, "phase", "accident_type"]
    given = pd.MultiIndex.from_frame(totals[keys]).isin(pd.MultiIndex.from_frame(rows[keys]))
    return pd.concat([rows, totals[~given].drop(columns="parts")], ignore_index=True)
