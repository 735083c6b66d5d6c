"""Quarantined rows that were edited in a review, read again as their own file was."""

from collections.abc import Sequence

from groundling.files.formats.parquet_and_json import RowSheet
from groundling.files.sheet import Row
from groundling.pipeline.staging import RawFile, Stager
from groundling.schemas.profile import Profile, ReadOptions
from groundling.steward.review.questions import Question
from groundling.steward.review.workbook import Reply
from groundling.transforms.intake.layouts import Layout, profiles

_CELL_CHARACTERS = 32_767  # the most that a workbook's cell holds


def edits(question: Question, reply: Reply) -> dict[str, str]:
    """The cells that differ from those that were asked about."""
    return {
        title: text.strip()
        for title, text in reply.cells.items()
        if title in question.cells and text.split() != question.cells[title][:_CELL_CHARACTERS].split()
    }


def stage_mended(stager: Stager, raw: RawFile, mended: Sequence[tuple[Question, Reply]]) -> None:
    """The rows are all of one batch."""
    first, first_reply = mended[0]
    (batch,) = (each for each in stager.known if each.name == first.batch)
    if batch.layout:
        profile = Profile.model_validate(batch.layout)
    else:  # loaded before batches kept their profiles
        (profile,) = profiles(stager.workspace.profiles, batch.profile)
    titles = list(dict.fromkeys(title for question, _ in mended for title in question.cells))
    rows: list[Row] = [(0, [*titles, "quarantine_id"])]
    for question, reply in mended:
        cells = question.cells | edits(question, reply)
        rows.append((reply.line, [*(cells.get(title, "") for title in titles), question.key.subject]))
    sheet = RowSheet(first_reply.sheet, rows)
    layout = Layout(profile, sheet, next(sheet.headers()), origins=[sheet])
    options = {key: value for key, value in batch.options.items() if key not in ("encoding", "sheet")}
    stager.stage(layout, [raw], ReadOptions(**options | batch.settled))
