"""What the webhook hears of: a failure and, if asked, a new release and a recovery.

A message that cannot be delivered waits in the outbox, and goes with the next run. None arrives out of order.
"""

import os
from contextlib import suppress
from typing import Any, NamedTuple

from groundling.files.atomic import read_json, write_json
from groundling.files.web import untrusted_certificate
from groundling.runs.log import WEBHOOK_VARIABLE
from groundling.schemas.errors import GroundlingError
from groundling.schemas.settings import from_environment
from groundling.warehouse.releases import Store
from groundling.warehouse.workspace import Workspace

Message = dict[str, Any]
_STATE = "webhook.json"
_MOST_WAITING = 50
_MOST_RATES = 20
_OF_THE_MESSAGE = (400, 413, 422)  # statuses that refuse one message, and say nothing of the next
_RATE_LABELS = ("rate_set", "aircraft_class", "phase", "accident_type", "region", "operation", "change")


def _moved(workspace: Workspace, version: str) -> dict[str, Any]:
    """From the release's own diff: the rows that changed in each table, the first rates, and the contours."""
    diff = read_json(workspace.releases / version / "diff.json")
    rates = diff["tables"].get("crash_rates", {}).get("rows", [])
    rates = sorted(rates, key=lambda row: (row["phase"] != "all", row["accident_type"] != "all"))
    return {
        "before": diff["before"],
        "changed_tables": diff["changed_tables"],
        "rows": {name: {key: n for key, n in own.items() if key != "rows"} for name, own in diff["tables"].items()},
        "rates": [
            {key: row[key] for key in (*_RATE_LABELS, "rate_before", "rate_after")} for row in rates[:_MOST_RATES]
        ],
        "contours": [row for row in diff["contours"] if row["change_ha"] != 0],
    }


def _of_release(workspace: Workspace, version: str) -> Message:
    moved = _moved(workspace, version)
    text = f"{workspace.root.name} published {version}."
    if moved["before"]:
        counts = [
            f"{name}: {', '.join(f'{n:,} {change}' for change, n in own.items() if n)}"
            for name, own in moved["rows"].items()
            if any(own.values())
        ]
        areas = [row for row in moved["contours"] if row["change_ha"]]
        if largest := max(areas, key=lambda row: abs(row["change_ha"]), default=None):
            counts.append(f"{largest['study']} at {largest['level']:g}: {largest['change_ha']:+g} ha")
        text += f" What moved: {'; '.join(counts or moved['changed_tables'])}."
    return {"event": "release", "text": text, "release": version, "moved": moved}


def _news(workspace: Workspace, record: Message, was_failing: bool, announced: str | None) -> list[Message]:
    name, messages = workspace.root.name, []
    with suppress(GroundlingError, OSError):
        standing = [
            key for key, entry in Store(workspace.releases).index()["releases"].items() if not entry.get("withdrawn")
        ]
        if announced is None:  # earlier releases are no news
            standing = [record["release"]] if record["changed"] else []
        messages += [_of_release(workspace, version) for version in sorted(standing) if version > (announced or "")]
    if record["problems"]:
        messages.append({"event": "failure", "text": f"The refresh of {name} failed: {record['problems'][0]}"})
    elif was_failing:
        messages.append({"event": "recovery", "text": f"The refresh of {name} has recovered."})
    facts = {key: record.get(key) for key in ("status", "started", "finished", "release", "problems")}
    return [{"workspace": name, **facts, **message} for message in messages]


class _Failure(NamedTuple):
    why: str
    status: int | None = None  # of the reply, if there was one


def _post(url: str, message: Message) -> _Failure | None:
    """An error's own text is left out, since it may hold the address."""
    import httpx

    try:
        response = httpx.post(from_environment(url), json=message, timeout=10)
    except GroundlingError as error:
        return _Failure(str(error))
    except (httpx.HTTPError, httpx.InvalidURL, ValueError, ImportError) as error:
        return _Failure(untrusted_certificate(error) or type(error).__name__)
    return None if response.is_success else _Failure(f"it answered {response.status_code}", response.status_code)


def _deliver(url: str, queue: list[Message]) -> tuple[list[Message], str | None]:
    """Those that still wait, and any trouble. One that is refused for itself is given up once a later one is taken."""
    done, failure = 0, None
    for number, message in enumerate(queue, 1):
        failed = _post(url, message)
        failure = failed or failure
        if not failed:
            done = number
        elif failed.status not in _OF_THE_MESSAGE:
            break
    remedy = "the next run tries again" if queue[done:] else "that message is given up, since later ones were taken"
    return queue[done:], failure and f"the webhook was not delivered ({failure.why}); {remedy}"


def notify(workspace: Workspace, record: Message, was_failing: bool) -> str | None:
    """`record` is a finished run's. Returns any trouble in delivery."""
    url, events = os.environ.get(WEBHOOK_VARIABLE), ["failure"]
    with suppress(GroundlingError):  # the failure may be the configuration itself
        url, events = workspace.config.webhook or url, list(workspace.config.webhook_events)
    if not url:
        return None
    path = workspace.runs / _STATE
    state: dict[str, Any] = {"announced": None, "outbox": []}
    with suppress(OSError, ValueError):
        state |= read_json(path)
    news = _news(workspace, record, was_failing, state["announced"])
    versions = [each["release"] for each in news if each["event"] == "release"]
    announced = max([state["announced"] or record["release"] or "", *versions]) or None
    queue = [*state["outbox"], *(each for each in news if each["event"] in events)]
    waiting, trouble = (queue, None) if record.get("offline") else _deliver(url, queue)
    with suppress(OSError):
        write_json(path, {"announced": announced, "outbox": waiting[-_MOST_WAITING:]})
    return trouble
