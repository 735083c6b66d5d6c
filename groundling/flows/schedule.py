"""Serving the refresh on a schedule."""

from pathlib import Path
from zoneinfo import ZoneInfo

from prefect.client.schemas.objects import ConcurrencyLimitConfig, ConcurrencyLimitStrategy
from prefect.schedules import Cron, Schedule
from prefect.types.entrypoint import EntrypointType

from groundling.flows.assets import workspace_label
from groundling.flows.orchestration import refresh_flow
from groundling.schemas.errors import GroundlingError


def cron_schedule(cron: str, timezone: str) -> Schedule:
    try:
        ZoneInfo(timezone)
        return Cron(cron, timezone=timezone)
    except (ValueError, KeyError) as error:
        raise GroundlingError(
            f'--cron or --timezone is not valid ({error}); give them as "0 6 * * *" and Europe/London'
        ) from None


def serve(workspace: Path, when: Schedule, scheduler: str | None) -> None:
    """Run until interrupted. A tick that comes while a run is going is dropped."""
    refresh_flow.serve(
        name=workspace_label(workspace),
        description=f"Refreshes the workspace {workspace}",
        schedule=when,
        parameters={"workspace": str(workspace), "scheduler": scheduler},
        limit=1,
        global_limit=ConcurrencyLimitConfig(limit=1, collision_strategy=ConcurrencyLimitStrategy.CANCEL_NEW),
        print_starting_message=False,
        entrypoint_type=EntrypointType.MODULE_PATH,
    )
