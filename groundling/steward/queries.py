"""Read-only SQL over the records and the latest release."""

from pathlib import Path

import duckdb
import pandas as pd

from groundling.files import database
from groundling.pipeline.records import warehouse
from groundling.schemas.errors import GroundlingError
from groundling.warehouse.workspace import Workspace


def query(workspace: Workspace, sql: str) -> pd.DataFrame:
    """One SELECT, which can see the records and releases and no other file."""
    with warehouse(workspace) as connection:
        own = (workspace.batches, workspace.releases)
        folders = ", ".join(map(database.literal, [*map(Path.as_posix, own), *map(database.without_wildcards, own)]))
        connection.execute(f"""
            set allowed_directories = [{folders}];
            set enable_external_access = false;
            set lock_configuration = true;
        """)
        try:
            statements = connection.extract_statements(sql)
            if [statement.type for statement in statements] != [duckdb.StatementType.SELECT]:
                raise GroundlingError("sql is read-only: give one SELECT, SHOW or DESCRIBE")
            return database.fetch(connection, sql)
        except duckdb.Error as error:
            message, _, _ = str(error).partition("\n\nLINE")  # what follows repeats the query
            raise GroundlingError(" ".join(message.split())) from None
