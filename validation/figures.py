"""A published figure with its computed twin, and tables of them."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True)
class Comparison:
    """Some printed numbers, such as "3.8 (2.5, 5.5)". They agree to their last digit, unless a tolerance is given.

    Where the report's figure cannot be had from its data, `corrected` has what they give, and `why` the reason.
    """

    label: str
    printed: str
    computed: Sequence[float]
    relative: float = 0.0
    absolute: float = 0.0
    corrected: str = ""
    why: str = ""

    @property
    def miss(self) -> float:
        """The greatest difference, as a share of what is allowed."""
        expected = _numbers(self.corrected or self.printed)
        misses = [
            abs(value - float(text))
            / max(0.5000001 * 10 ** -_decimals(text), self.absolute, self.relative * abs(float(text)))
            for text, value in zip(expected, self.computed, strict=True)
        ]
        return float(np.max(misses, initial=0))

    @property
    def agrees(self) -> bool:
        return self.miss <= 1

    def cells(self) -> list[str]:
        values = iter(self.computed)
        shown = _NUMBER.sub(lambda found: f"{next(values):.{_decimals(found[0]) + 1}f}", self.printed)
        return [self.label, self.printed, shown, self.why if self.agrees else "**Differs**"]


_NUMBER = re.compile(r"-?\d+(?:\.\d+)?")


def _numbers(text: str) -> list[str]:
    return _NUMBER.findall(text)


def _decimals(number: str) -> int:
    return len(number.partition(".")[2])


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


@dataclass(frozen=True)
class Section:
    title: str
    text: str
    comparisons: Sequence[Comparison] = field(default_factory=list)
    columns: tuple[str, str] = ("Published", "Computed")
    shown: int | None = None  # of a long table's rows, beside any that has a note

    def markdown(self, depth: int = 3) -> str:
        rows = [comparison.cells() for comparison in self.comparisons]
        text = self.text
        if self.shown:
            text += f" Of the {len(rows)} rows that are compared, these are the first {self.shown} and any with a note."
            rows = [row for number, row in enumerate(rows) if number < self.shown or row[3]]
        width = 3 + any(row[3] for row in rows)
        table = markdown_table(["", *self.columns, "Note"][:width], [row[:width] for row in rows]) if rows else ""
        return "\n\n".join(filter(None, [f"{'#' * depth} {self.title}", text, table])) + "\n"
