"""What each rate set and fit is still waiting for."""

from groundling.schemas.config import RateSet
from groundling.transforms.rates.complete_years import absent_sources
from groundling.warehouse.batches import active_batches
from groundling.warehouse.releases import Store
from groundling.warehouse.workspace import Workspace

_CHECKS = ("waiting", "incomplete_years", "few_years", "later_accidents")


def waiting(workspace: Workspace) -> list[dict[str, str]]:
    """Sources that have not been loaded, or else what the latest release's gate found."""
    loaded = {(batch.table, batch.source) for batch in active_batches(workspace)}
    store = Store(workspace.releases)
    findings = store.open().manifest["gate"]["findings"] if store.latest() else []
    rows = []
    for spec in (*workspace.config.rate_sets, *workspace.config.fits):
        needs = {"accidents": spec.sources, "movements": []}
        if isinstance(spec, RateSet) and not spec.land_area_km2:
            needs = {"accidents": [] if spec.count == "reported" else spec.sources, "movements": spec.exposure_sources}
        absent = [[] if any((table, name) in loaded for name in names) else names for table, names in needs.items()]
        ids = [f"{check}:{spec.name}" for check in _CHECKS]
        found = [each["detail"] for each in findings if ":".join(each["id"].split(":")[:2]) in ids]
        details = [f"it waits for {absent_sources(*absent)}"] if any(absent) else found
        rows += [{"name": spec.name, "detail": detail} for detail in details]
    return list({tuple(row.values()): row for row in rows}.values())
