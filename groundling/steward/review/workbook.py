"""The review workbook: writing its questions, and reading what was filled in."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from groundling.files.atomic import replacing
from groundling.files.formats.merged_cells import GridSheet
from groundling.files.sheet import Sheet
from groundling.schemas.errors import GroundlingError
from groundling.schemas.vocabulary import ANSWERS_TO, CELL_PREFIX, REVIEW_SHEET
from groundling.steward.review.questions import Key, Question

MOST_ROWS = 10_000  # on one sheet
_MADE = "Made"
_TYPES_SHEET = "Aircraft types"
_LINE_POINTS = 15
_WIDTHS = {
    "code": 22,
    "date": 24,
    "problem": 70,
    "reason": 36,
    "name": 36,
    "finding": 40,
    "place": 28,
    "record": 26,
    "other record": 26,
}


class Topic(NamedTuple):
    sheet: str
    inputs: tuple[str, ...]  # between the answer and its reason
    advice: str


TOPICS = {
    "quarantine": Topic("Quarantine", (), "mend: edit the row's own cells, on the right. drop: leave the row out."),
    "twins": Topic("Near twins", (), "same: count the two records as one accident. different: count both."),
    "aircraft": Topic("Aircraft", ("aircraft_type",), "map: choose the type that it is. leave: it stays unknown."),
    "airport": Topic("Airports", ("airport",), "map: give a known airport's code. leave: it stays unknown."),
    "position": Topic(
        "Positions",
        ("latitude", "longitude"),
        "move: give the right position. remove: make it unknown. leave: keep it as it stands now, which may be blank.",
    ),
    "finding": Topic("Findings", (), "accept: let the finding pass the gate, now and later."),
}
_ADVICE = (
    "Each row is a question. Fill in the yellow cells of those that you can answer, with a reason for each. "
    "Then give this file to `groundling ingest`. A row that you leave blank is asked again in the next review. "
    "You may sort, filter and delete rows, but leave the column `question` as it is."
)


def _by_sheet(questions: Sequence[Question]) -> Iterator[tuple[str, str, list[Question]]]:
    """Title, topic and questions. The quarantine has a sheet for each batch, since their columns differ."""
    for topic, (title, *_) in TOPICS.items():
        batches: dict[str, list[Question]] = {}
        for question in questions:
            if question.key.topic == topic:
                batches.setdefault(question.batch, []).append(question)
        for number, own in enumerate(batches.values() or [[]], 1):
            yield title if number == 1 else f"{title} {number}", topic, own


class _Writer:
    def __init__(self, book: Any, types: pd.DataFrame) -> None:
        self.book = book
        self.types = types
        cell = {"align": "left", "valign": "top", "text_wrap": True, "border": 1, "border_color": "#D9D9D9"}
        text = cell | {"num_format": "@"}  # which keeps runway 09 and airport 1E2
        self.plain = book.add_format(cell)
        self.text = book.add_format(text)
        self.heading = book.add_format(cell | {"bold": True, "bg_color": "#EDEDED"})
        self.to_fill = book.add_format(text | {"bg_color": "#FFF2CC"})
        self.faulty = book.add_format(text | {"bg_color": "#F8CBAD", "bold": True})
        self.aside = book.add_format({"valign": "top", "font_color": "#808080", "num_format": "@"})

    def _put(self, sheet: Any, row: int, values: Sequence[Any], styles: Sequence[Any]) -> None:
        """Text is always written as text, and never as a formula or a link."""
        for column, (value, style) in enumerate(zip(values, styles, strict=True)):
            if value is None or value == "":
                sheet.write_blank(row, column, None, style)
            elif isinstance(value, str):
                sheet.write_string(row, column, value, style)
            else:
                sheet.write_number(row, column, value, style)

    def about(self, made: str, sheets: list[tuple[str, str, list[Question]]]) -> None:
        sheet = self.book.add_worksheet(REVIEW_SHEET)
        sheet.set_column(0, 1, 22)
        sheet.set_column(2, 2, 100)
        sheet.merge_range(0, 0, 0, 2, _ADVICE, self.plain)
        sheet.set_row(0, 50)
        self._put(sheet, 2, ["Sheet", "Open questions", "Answers"], [self.heading] * 3)
        for row, (title, topic, own) in enumerate(sheets, 3):
            more = f" Only the first {MOST_ROWS:,} are shown." if len(own) > MOST_ROWS else ""
            self._put(sheet, row, [title, len(own), TOPICS[topic].advice + more], [self.plain] * 3)
        self._put(sheet, len(sheets) + 4, [_MADE, made], [self.aside] * 2)

    def questions(self, title: str, topic: str, own: list[Question]) -> None:
        sheet = self.book.add_worksheet(title)
        if not own:
            sheet.write_string(0, 0, "There are no open questions of this kind.")
            return
        own = own[:MOST_ROWS]
        facts = list(own[0].facts)
        inputs = ["answer", *(f"new {name}" for name in TOPICS[topic].inputs), "reason"]
        cells = list(dict.fromkeys(name for question in own for name in question.cells))
        titles = [*facts, *inputs, *(CELL_PREFIX + name for name in cells), "question"]
        self._put(sheet, 0, titles, [self.heading] * len(titles))
        widths = [_WIDTHS.get(name, max(12, len(name) + 4)) for name in titles]
        for column, width in enumerate(widths):
            sheet.set_column(column, column, width)
        for row, question in enumerate(own, 1):
            texts = [question.cells.get(name) for name in cells]
            styles = [self.plain] * len(facts) + [self.to_fill] * len(inputs)
            styles += [self.faulty if text in question.faulty else self.text for text in texts]
            values = [*question.facts.values(), *[None] * len(inputs), *texts, str(question.key)]
            self._put(sheet, row, values, [*styles, self.aside])
            lines = max(len(str(value)) // width + 1 for value, width in zip(values[:-1], widths, strict=False))
            sheet.set_row(row, _LINE_POINTS * min(lines, 8))  # not every spreadsheet fits a row to its text
        sheet.freeze_panes(1, 0)
        sheet.autofilter(0, 0, len(own), len(titles) - 1)
        lists: dict[str, Any] = {"answer": list(ANSWERS_TO[topic])}
        if topic == "aircraft":
            lists["new aircraft_type"] = f"='{_TYPES_SHEET}'!$A$2:$A${len(self.types) + 1}"
        for name, source in lists.items():
            rule = {"validate": "list", "source": source, "input_message": TOPICS[topic].advice}
            sheet.data_validation(1, titles.index(name), len(own), titles.index(name), rule)

    def known_types(self) -> None:
        sheet = self.book.add_worksheet(_TYPES_SHEET)
        sheet.set_column(0, 1, 30)
        self._put(sheet, 0, ["aircraft_type", "name"], [self.heading] * 2)
        for row, values in enumerate(self.types[["aircraft_type", "name"]].fillna("").to_numpy().tolist(), 1):
            self._put(sheet, row, values, [self.text] * 2)


def write_workbook(path: Path, questions: Sequence[Question], types: pd.DataFrame, made: str) -> None:
    from xlsxwriter import Workbook

    sheets = list(_by_sheet(questions))
    with replacing(path) as partial, Workbook(partial) as book:
        writer = _Writer(book, types)
        writer.about(made, sheets)
        for title, topic, own in sheets:
            writer.questions(title, topic, own)
        writer.known_types()


@dataclass(frozen=True)
class Reply:
    """One row of the workbook, as it came back."""

    sheet: str
    line: int
    key: Key | None  # None if the column `question` was spoilt
    values: dict[str, str]  # by title

    @property
    def where(self) -> str:
        return f"{self.sheet} line {self.line}"

    def get(self, title: str) -> str:
        return self.values.get(title, "").strip()

    @property
    def cells(self) -> dict[str, str]:
        own = (title for title in self.values if title.startswith(CELL_PREFIX))
        return {title.removeprefix(CELL_PREFIX): self.values[title] for title in own}


def _key(text: str) -> Key | None:
    parts = text.strip().split(":", 2)
    return Key(parts[0], parts[2], parts[1]) if len(parts) == 3 and parts[0] in TOPICS else None


def read_workbook(sheets: Sequence[Sheet]) -> tuple[str, list[Reply]]:
    """When the workbook was made, and its rows."""
    made = ""
    replies = []
    for sheet in sheets:
        assert isinstance(sheet, GridSheet)
        if sheet.title == REVIEW_SHEET:
            made = next((cells[1] for cells in sheet.grid if cells[:1] == [_MADE]), "")
            continue
        top = next((line for line, cells in sheet.rows if {"answer", "question"} & set(cells)), None)
        if top is None:
            continue
        titles = sheet.grid[top - 1]
        if absent := [name for name in ("question", "answer", "reason") if name not in titles]:
            raise GroundlingError(f"{sheet.name} has lost its column {absent[0]}; put it back, or ask for a new review")
        for line, cells in sheet.rows[top:]:
            values = dict(zip(titles, cells, strict=False))
            if any(cells):
                replies.append(Reply(sheet.name, line, _key(values.get("question", "")), values))
    return made, replies
