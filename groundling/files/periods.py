"""What a column of periods means as a whole: months that a spreadsheet has stored as days, and fiscal years."""

import calendar
import datetime as dt
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from groundling.files import dates
from groundling.schemas.errors import GroundlingError
from groundling.schemas.profile import Grain

Span = tuple[dt.date, dt.date]
_MONTHS_IN = {"month": 1, "quarter": 3, "year": 12}
_FISCAL = re.compile(r"(?:FY|FFY|fiscal(?: year)?)[ -]?(\d{4}|\d\d)|(\d{4}) ?FY", re.I)
_TWO_YEARS = re.compile(r"(FY ?)?(\d{4}) ?([-/\u2013]) ?(\d{4}|\d\d)", re.I)
_SAME_DAY_MONTHS = 3  # so many dates, all on one day of the month, are no daily counts
_FEWEST_SWAPPED = 3


def _two_years(text: str) -> re.Match[str] | None:
    """A match for 2011/12 or 2011-2012, where the second year follows the first."""
    match = _TWO_YEARS.fullmatch(text)
    return match if match and str(int(match[2]) + 1).endswith(match[4]) else None


def _fiscal_years(texts: Sequence[str], months_proved: bool, known_fiscal: bool) -> dict[str, str]:
    """The texts that are, or may be, fiscal years, each with the year in which it ends."""
    named = {text: match[1] or match[2] for text in texts if (match := _FISCAL.fullmatch(text))}
    pairs = {text: match for text in texts if (match := _two_years(text))}
    firsts = {int(match[2]) for match in pairs.values() if len(match[4]) == 4}
    chained = any(year + 1 in firsts for year in firsts)
    for text, match in pairs.items():
        if match[1]:
            fiscal = True
        elif len(match[4]) == 4:
            fiscal = known_fiscal or chained or match[3] == "/"
        else:
            fiscal = not (months_proved and 1 <= int(match[4]) <= 12)
        if fiscal:
            named[text] = str(int(match[2]) + 1)
    return {text: year if len(year) == 4 else dates.full_year(year) for text, year in named.items()}


def _proves_months(texts: Sequence[str]) -> bool:
    """Whether the column has a month such as 2011-03, and no fiscal year such as 2019-20."""
    short = {text: match for text in texts if (match := _TWO_YEARS.fullmatch(text)) and len(match[4]) == 2}
    if any(_two_years(text) and not 1 <= int(match[4]) <= 12 for text, match in short.items()):
        return False
    return any(not _two_years(text) for text in short)


def _is_month_end(day: dt.date) -> bool:
    return day.day == calendar.monthrange(day.year, day.month)[1]


def _widened(day: dt.date, grain: Grain, year_starts_month: int) -> Span | None:
    if grain == "day":
        return day, day
    if grain == "year_ending":
        after = day + dt.timedelta(days=1)
        year_before = dt.date(after.year - 1, after.month, 1) + dt.timedelta(days=after.day - 1)
        return year_before, day
    months = _MONTHS_IN[grain]
    year, month = divmod(day.year * 12 + day.month - 1 - (day.month - year_starts_month) % months, 12)
    return dates.months_from(str(year), month + 1, months)


@dataclass
class PeriodReader:
    """Reads the periods of one file, which may come in several parts."""

    file: str
    grain: Grain | None = None  # what a date stands for; None until the user or the column says
    year_starts_month: int | None = None
    notes: list[str] = field(default_factory=list)
    questions: dict[str, str] = field(default_factory=dict)  # for a text that cannot be read yet, what is needed
    inferred: bool = False
    _months_proved: bool = False

    def read(self, texts: Sequence[str], order: str = "dmy") -> list[Span | None]:
        """`texts` are the column's distinct values."""
        self._months_proved = self._months_proved or _proves_months(texts)
        fiscal = _fiscal_years(texts, self._months_proved, (self.year_starts_month or 1) > 1)
        first_month = self.year_starts_month or 1
        spans = [dates.parse_period(fiscal.get(text, text), order, first_month) for text in texts]
        for index, text in enumerate(texts):
            if text in fiscal and self.year_starts_month is None:
                spans[index] = None
                self.questions[text] = (
                    "it may be a fiscal year: give --year-starts-month, such as 4 for April, or write the days "
                    "(2011-04-01/2012-03-31) or the month (Dec 2011)"
                )
            elif _two_years(text) and text not in fiscal and len(text) > len("2011-12"):
                self._note(f'"{text}" was read as two whole years; for one fiscal year, give --year-starts-month')
            elif _FISCAL.fullmatch(text) and (span := spans[index]):
                self._note(f"a fiscal year is named after its end, so {text} runs from {span[0]} to {span[1]}")
        grain = self._grain({span[0] for span in spans if span and span[0] == span[1]})
        return [_widened(span[0], grain, first_month) if span and span[0] == span[1] else span for span in spans]

    def _note(self, text: str) -> None:
        if not self.notes:
            self.notes.append(f"{self.file}: {text}")

    def _grain(self, days: set[dt.date]) -> Grain:
        at_an_edge = all(day.day == 1 for day in days) or all(map(_is_month_end, days))
        if self.inferred and not at_an_edge:
            raise self._question("its first periods look like months, and later ones like days")
        if self.grain or not days:
            return self.grain or "day"
        first = min(days)
        if at_an_edge and len(days) == 1:
            self._note(f"{first} was read as one day; if it stands for a month or a year, give --periods")
            return "day"
        if at_an_edge and all((day.month - first.month) % 3 == 0 for day in days):
            raise self._question(f"its periods are dates such as {first}, whole quarters or years apart")
        if at_an_edge:
            self.grain, self.inferred = "month", True
            self.notes.append(
                f"{self.file}: each period is a date such as {first}, as a spreadsheet stores a month, and was read "
                "as that month; if they are single days, give --periods day"
            )
            return "month"
        if len(days) >= _SAME_DAY_MONTHS and all(day.day == first.day for day in days):
            raise self._question(
                f"every period is day {first.day} of a month, as when a spreadsheet takes the year of "
                f"Jan-{first.day:02d} for a day, so check the years"
            )
        swapped = len(days) > 2 and all(day.month == 1 and day.day <= 12 for day in days)
        if swapped or (len(days) > 1 and all(day.day == first.day for day in days)):
            self._note(f"its periods, such as {first}, were read as single days; check that they are not spoilt months")
        self.grain = "day"
        return "day"

    def _question(self, why: str) -> GroundlingError:
        return GroundlingError(f"{self.file}: {why}; say what a date stands for: --periods day, month, quarter or year")


def swapped_days(periods: Iterable[str]) -> dict[str, str]:
    """The right day for each that a spreadsheet has read month for day, which it can do only to the 12th.

    That is certain where the later days fill some months, and the earlier days fall in those only when swapped.
    """
    days = [match for period in periods if (match := re.fullmatch(r"(\d{4})-(\d\d)-(\d\d)", period))]
    later = [day for day in days if day[3] > "12"]
    months = {(day[1], day[2]) for day in later}
    early = [day for day in days if day[3] <= "12"]
    strays = [day for day in early if (day[1], day[2]) not in months]
    if min(len(strays), len(later)) < _FEWEST_SWAPPED or any((day[1], day[3]) not in months for day in early):
        return {}
    return {day[0]: f"{day[1]}-{day[3]}-{day[2]}" for day in early if day[2] != day[3]}
