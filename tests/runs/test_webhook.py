import json
from http.server import BaseHTTPRequestHandler

import pytest

from groundling.runs.outcome import Outcome
from groundling.runs.webhook import notify
from groundling.warehouse.workspace import Workspace
from validation.reliability.loopback import serving


@pytest.mark.parametrize(
    ("statuses", "heard"),
    [
        ([503, 429], ["failure", "recovery"]),
        ([429, 401], ["failure", "recovery"]),
        ([400, 400, 400], ["failure", "recovery"]),
        ([413, 413], ["recovery"]),
    ],
)
def test_messages_arrive_in_order_whatever_the_server_answers(steward, statuses, heard):
    """`statuses` are its first answers."""
    taken = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            status = statuses.pop(0) if statuses else 200
            taken.extend([message["event"]] if status == 200 else [])
            self.send_response_only(status)
            self.end_headers()

    with serving(Handler) as url:
        steward.configure(f'webhook = "{url}"\nwebhook_events = ["failure", "recovery"]')
        runs = [(Outcome(problems=["A source failed"]), False), (Outcome(), True), (Outcome(), False)]
        troubles = [notify(Workspace(steward.root), outcome.plain(), was_failing) for outcome, was_failing in runs]
    assert taken == heard and [bool(trouble) for trouble in troubles] == [True, True, False]
