"""The tables that are packed with the program. They are known to be clean, so they need none of a reader's care."""

from pathlib import Path

import pandas as pd
import pyarrow.csv as arrow_csv

from groundling.files.database import as_frame
from groundling.schemas.tables import Table


def read_bundled(table: Table, folder: Path) -> pd.DataFrame:
    options = arrow_csv.ConvertOptions(column_types=table.arrow_schema(), null_values=[""], strings_can_be_null=True)
    return table.conform(as_frame(arrow_csv.read_csv(folder / f"{table.name}.csv", convert_options=options)))
