"""Every use of Prefect that its manual does not promise. A test fails when a new version changes one."""

from typing import Any

_DRAIN_LIMIT_S = 10


def drain_queues() -> None:
    """Deliver the events and logs that are still queued, while the server is there to take them."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    EventsWorker.drain_all(timeout=_DRAIN_LIMIT_S)
    APILogWorker.drain_all(timeout=_DRAIN_LIMIT_S)


async def create_database(lasting: bool) -> None:
    """A database that will be thrown away needs the tables, not the years of migrations that led to them."""
    from prefect.server.database import provide_database_interface
    from sqlalchemy.schema import CreateIndex, CreateTable

    database = provide_database_interface()
    if lasting:
        await database.create_db()
        return
    async with (await database.engine()).begin() as connection:
        for table in database.Base.metadata.tables.values():
            await connection.execute(CreateTable(table))
            for index in table.indexes:  # some are declared twice
                await connection.execute(CreateIndex(index, if_not_exists=True))


def server_application(lasting: bool) -> Any:
    """`prefect server start` cannot take an open socket, or end with its parent."""
    from prefect.server.api.server import create_app

    return create_app(ephemeral=not lasting)
