"""Prefect and nothing else: the flows, their tasks and assets, the schedule and the local server."""

import os

# Prefect reads these when it is imported, and only this package imports it.
os.environ.update(
    DO_NOT_TRACK="1",
    PREFECT_SERVER_ANALYTICS_ENABLED="false",
    PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY="false",
    PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS="false",
)
