"""Whether rows of movements that are added up differ in a column that was not read, and so may count other things."""

from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq

from groundling.schemas.tables import MOVEMENTS
from groundling.transforms.intake.layouts import Layout
from groundling.transforms.intake.rows import wanted_keys

_MOST_ROWS = 200_000  # that are looked at
_FEW_VALUES = 12  # a column of numbers with more holds another measure, and no label


def unread_difference(layout: Layout, rows: Path) -> str | None:
    """`rows` has the records line by line."""
    header, wanted = layout.header, wanted_keys(layout.profile.model_copy(update={"detect": []}))
    titles = {key: title for key, title in zip(header.keys, header.titles, strict=True) if header.keys.count(key) == 1}
    unread = [key for key in titles if key and key not in wanted]
    if not unread:
        return None
    records = next(pq.ParquetFile(rows).iter_batches(_MOST_ROWS)).to_pandas()
    keys = [name for name in MOVEMENTS.keys if name in records]
    added = records[records.duplicated(keys, keep=False)]
    groups = added.groupby(keys, dropna=False, observed=True).ngroup()
    cells = next(layout.sheet.chunks(header, set(unread))).reindex(added.line).set_axis(added.index)
    for key in unread:
        values = cells[key].str.strip()
        is_label = values.nunique() <= _FEW_VALUES or pd.to_numeric(values[values != ""], errors="coerce").isna().any()
        differing = groups[values.groupby(groups).transform("nunique") > 1]
        if is_label and len(differing):
            one, other = values[groups == differing.iat[0]].dropna().drop_duplicates().head(2).items()
            return (
                f"{layout.sheet.name}: rows were added up that differ in {titles[key]}, which is not read, as "
                f'"{one[1][:40]}" on line {added.line[one[0]]} and "{other[1][:40]}" on line {added.line[other[0]]} '
                "do; if they count different things, keep one kind with a profile's `keep`"
            )
    return None
