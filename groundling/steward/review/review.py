"""The two ends of a review: asking, and taking the answers in."""

import datetime as dt
import tempfile
from collections import Counter
from contextlib import nullcontext
from pathlib import Path

from groundling.files.atomic import refuse_existing
from groundling.pipeline.records import rebuild_catalogue
from groundling.pipeline.staging import IngestReport, Stager
from groundling.runs.progress import say
from groundling.schemas.errors import GroundlingError
from groundling.steward.review.answers import Recorder, Tally
from groundling.steward.review.questions import open_questions
from groundling.steward.review.workbook import MOST_ROWS, TOPICS, write_workbook
from groundling.warehouse.workspace import Workspace


def write_review(workspace: Workspace, path: Path) -> dict[str, int]:
    """Returns the number of open questions of each topic."""
    if path.suffix.lower() != ".xlsx":
        raise GroundlingError(f"{path.name}: a review is a workbook; give a name that ends in .xlsx")
    refuse_existing(path)
    with open_questions(workspace) as questions:
        found = [*questions.about_records(), *questions.about_findings()]
        write_workbook(path, found, questions.linking.linker.types, dt.datetime.now(dt.UTC).isoformat())
    counts = Counter(question.key.topic for question in found)
    if max(counts.values(), default=0) > MOST_ROWS:
        say(f"A sheet shows at most {MOST_ROWS:,} questions; the next review has the rest")
    return {topic: counts[topic] for topic in TOPICS}


def record_review(workspace: Workspace, path: Path, dry_run: bool, strict: bool) -> tuple[IngestReport, Tally]:
    """With `strict`, nothing is recorded unless everything that was filled in can be."""
    with (
        nullcontext() if dry_run else workspace.writing(say),
        open_questions(workspace) as questions,
        tempfile.TemporaryDirectory(dir=None if dry_run else workspace.staging()) as scratch,
    ):
        recorder = Recorder(path, questions, Stager(workspace, Path(scratch)))
        recorder.check()
        faulty = recorder.tally.not_recorded or recorder.intake.totals()["quarantined"]
        if not dry_run and not (strict and faulty):
            recorder.commit()
            rebuild_catalogue(workspace)
    return recorder.intake, recorder.tally
