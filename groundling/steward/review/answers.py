"""The replies in a review workbook, checked and recorded. Whatever cannot be recorded is named, and stays open."""

import json
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from groundling.files.atomic import write_text
from groundling.files.columns import is_spreadsheet_error
from groundling.files.formats.parquet_and_json import RowSheet
from groundling.files.numbers import parse_coordinate
from groundling.files.reading import open_sheets
from groundling.files.sheet import Row
from groundling.files.spreadsheet import spreadsheet_csv
from groundling.pipeline.ingest import raw_file
from groundling.pipeline.staging import IngestReport, RawFile, Stager
from groundling.schemas.errors import GroundlingError, suggest
from groundling.schemas.profile import Profile, ReadOptions
from groundling.schemas.tables import ANSWERS
from groundling.schemas.vocabulary import ANSWERS_TO
from groundling.steward.review.questions import Key, Question, Questions
from groundling.steward.review.workbook import TOPICS, Reply, read_workbook
from groundling.transforms.intake.layouts import Layout, profiles
from groundling.warehouse.workspace import ANSWERS as ANSWERS_FILE
from groundling.warehouse.workspace import now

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


class Unusable(Exception):
    """Why one reply cannot be recorded."""


@dataclass
class Tally:
    recorded: int = 0
    unchanged: int = 0  # recorded before
    unanswered: int = 0
    not_recorded: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class _Answer:
    reply: Reply
    key: Key
    answer: str
    value: str


class Recorder:
    """Nothing is written before `commit`."""

    def __init__(self, path: Path, questions: Questions, stager: Stager) -> None:
        self.questions = questions
        self.stager = stager
        self.raw: RawFile = raw_file(path, stager.scratch)
        self.made, self.replies = read_workbook(open_sheets(self.raw.copy, path.name, stager.scratch))
        self.open = {question.key: question for question in questions.about_records()}
        self.history = questions.inputs.answers.history
        self.earlier = defaultdict(list)
        for row in self.history.fillna("").itertuples():
            self.earlier[Key(row.topic, row.subject, row.context)].append(row)
        self.tally = Tally()
        self.answers: dict[Key, _Answer] = {}

    @property
    def intake(self) -> IngestReport:
        return self.stager.intake

    def check(self) -> None:
        for reply in self.replies:
            try:
                self._take(reply)
            except Unusable as why:
                self._leave(reply, str(why))
        self._stage_mends()
        self.tally.recorded = len(self.answers)

    def _leave(self, reply: Reply, why: str) -> None:
        self.tally.not_recorded.append(f"{reply.where}: {why}")

    def _take(self, reply: Reply) -> None:
        key, answer = reply.key, reply.get("answer").lower()
        question = self.open.get(key) if key else None
        if not answer:
            inputs = [f"new {name}" for name in TOPICS[key.topic].inputs] if key else []
            if any(map(reply.get, ["reason", *inputs])) or (question and edits(question, reply)):
                raise Unusable("it is partly filled in, and has no answer")
            self.tally.unanswered += 1
            return
        if key is None:
            raise Unusable("its cell under `question` has been changed")
        if answer not in ANSWERS_TO[key.topic]:
            raise Unusable(f'the answer is "{answer}"; {suggest(answer, ANSWERS_TO[key.topic])}')
        if not reply.get("reason") or is_spreadsheet_error(reply.get("reason")):
            raise Unusable("it has no reason")
        given = _Answer(reply, key, answer, self._value(key, answer, reply, question))
        if other := self.answers.get(key):
            raise Unusable(f"{other.reply.where} answers the same question")
        if self._is_new(given, question):
            self.answers[key] = given
        else:
            self.tally.unchanged += 1

    def _is_new(self, given: _Answer, question: Question | None) -> bool:
        """An answer can be changed in the workbook that gave it, but never from another, which may be stale."""
        earlier = self.earlier[given.key]
        if question:
            return True
        if given.answer == "mend" and earlier and earlier[-1].answer == "mend":
            mended = json.loads(earlier[-1].value or "{}")
            if any(given.reply.cells.get(title, "").strip() != text for title, text in mended.items()):
                raise Unusable("the row was mended before; to change it, correct its record or withdraw that batch")
            return False
        if not earlier:
            if given.key.topic == "finding":
                return True
            raise Unusable(
                "the question is no longer open, or has changed, or is another workspace's; `groundling review` writes "
                "those that are open"
            )
        last = earlier[-1]
        if (last.answer, last.value) == (given.answer, given.value):
            return False
        said_before = any((row.answer, row.value) == (given.answer, given.value) for row in earlier)
        if last.review != self.made or said_before or given.key.topic == "quarantine":
            said = f"{last.answer} {last.value}".strip()
            remedy = "withdraw the batch that mended it" if last.answer == "mend" else f"edit {ANSWERS_FILE}"
            raise Unusable(f'it was last answered "{said}", which stands; to change that, {remedy}')
        self.intake.notes.append(f'{given.reply.where}: this replaces the answer "{last.answer}" ({last.reason})')
        return True

    def _value(self, key: Key, answer: str, reply: Reply, question: Question | None) -> str:
        inputs = [reply.get(f"new {name}") for name in TOPICS[key.topic].inputs]
        if answer == "mend":
            if question and not question.cells:
                raise Unusable("a row of a joined table cannot be mended here; drop it, or load the tables again")
            return _described(edits(question, reply)) if question else ""
        if answer not in ("map", "move"):
            if any(inputs):
                raise Unusable(f"it has a new value, which the answer {answer} would not use")
            return ""
        if not all(inputs):
            raise Unusable(f"{answer} needs a new {' and '.join(TOPICS[key.topic].inputs)}")
        if key.topic == "position":
            return _position(*inputs)
        linked = self.questions.linking.linker
        if key.topic == "aircraft":
            if (code := inputs[0].upper()) not in linked.types.aircraft_type.array:
                raise Unusable(
                    f"{code} is no known type; ingest it first, or {suggest(code, linked.types.aircraft_type)}"
                )
            return code
        if not linked.airports.knows(identifier := linked.airports.identifier(inputs[0])):
            raise Unusable(f"{inputs[0]} is no known airport; give its ICAO code, or ingest it first")
        return identifier

    def _stage_mends(self) -> None:
        """The aircraft of one line are held back together, so each needs its answer."""
        waiting = {key.subject for key in self.open if key.topic == "quarantine" and key not in self.answers}
        batches = defaultdict(list)
        for key, given in list(self.answers.items()):
            if given.answer == "mend" and key.subject in waiting:
                self._leave(self.answers.pop(key).reply, "another aircraft of the same line has no answer")
            elif given.answer == "mend":
                batches[self.open[key].batch].append((self.open[key], given.reply))
        for mended in batches.values():
            try:
                stage_mended(self.stager, self.raw, mended)
            except GroundlingError as error:
                for question, reply in mended:
                    del self.answers[question.key]
                    self._leave(reply, str(error))

    def commit(self) -> None:
        """The answers come first: a row whose mending is interrupted is still held, and so is asked about again."""
        workspace = self.stager.workspace
        if self.answers:
            rows = [
                given.key._asdict()
                | {"answer": given.answer, "value": given.value, "reason": given.reply.get("reason")}
                | {"review": self.made, "answered": now()}
                for given in self.answers.values()
            ]
            table = pd.concat([self.history, ANSWERS.conform(pd.DataFrame(rows))])
            write_text(workspace.root / ANSWERS_FILE, "\ufeff" + spreadsheet_csv(table))
        self.stager.commit()
        workspace.keep_raw(self.raw.copy, self.raw.sha256)


def _described(changes: dict[str, str]) -> str:
    return json.dumps(changes, ensure_ascii=False)


def _position(north: str, east: str) -> str:
    latitude, longitude = parse_coordinate(north, "NS"), parse_coordinate(east, "EW")
    if latitude is None or longitude is None or abs(latitude) > 90 or abs(longitude) > 180:
        raise Unusable(f"{north}, {east} is no position; give degrees, such as 51.47 and -0.46")
    return f"{latitude:.6f}, {longitude:.6f}"
