"""The stores that a workspace publishes to."""

from groundling.schemas.errors import GroundlingError
from groundling.schemas.settings import from_environment
from groundling.warehouse import publishing
from groundling.warehouse.releases import Store
from groundling.warehouse.workspace import Workspace


def push_all(workspace: Workspace) -> list[str]:
    """Bring each configured store up to date. Returns the failures."""
    problems = []
    for address in workspace.config.publish_to:
        try:
            address = from_environment(address)
            publishing.push(Store(workspace.releases), Store(address if "://" in address else workspace.root / address))
        except (GroundlingError, OSError) as error:
            problems.append(f"publish_to: {error}")
    return problems
