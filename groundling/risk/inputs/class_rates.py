"""The crash rates of one class of aircraft in one phase, as a study's model asks for them."""

from dataclasses import fields
from typing import NamedTuple

import pandas as pd

from groundling.lookup.type_rates import check_operation, class_by_type, classes_of_type, operation_among
from groundling.maths import poisson
from groundling.risk.inputs.models import Models, Row
from groundling.risk.inputs.rate_distributions import Rate, of_type, projected_rate, rate_of
from groundling.schemas.errors import GroundlingError, suggest
from groundling.schemas.study import Model
from groundling.schemas.vocabulary import ALL, DIMENSIONS, HELICOPTER, NATIVE

_FOR_HELICOPTERS = (
    'at a helipad, the preset current covers it, and so does rate_set = "nlr-regional" with crash_area_m2'
)
_FILTERS = [name for name in DIMENSIONS if name != "accident_type"]


class Uncovered(GroundlingError):
    """The chosen model says nothing of this class or type of accident. A study may omit it, and says so."""

    def __init__(self, what: str, remedy: str = "") -> None:
        super().__init__(f"{what}; {remedy}" if remedy else what)
        self.what = what


class ClassRates(NamedTuple):
    by_type: dict[str, Rate]  # what the set does not split by accident type is under the phase's own name
    severity: str | None
    extent: str | None


class RateSet:
    def __init__(self, models: Models, name: str, model: Model, notes: list[str], warnings: list[str]) -> None:
        self.models = models
        self.name = name
        self.model = model
        self.notes = notes
        self.warnings = warnings
        self.used: list[Row] = []
        self.rows = [
            row for row in models.named("crash_rates", "rate_set", name, "rates") if row["exposure_unit"] == "movement"
        ]
        if not self.rows:
            raise GroundlingError(f"rates is {name!r}, which has no rates per movement")
        for column, value in model.rate_filter.items():
            if column not in _FILTERS or value not in {row[column] for row in self.rows}:
                known = {row[column] for row in self.rows} if column in _FILTERS else _FILTERS
                raise GroundlingError(
                    f"model.rate_filter.{column} = {value!r} is not in {name}; {suggest(value, known)}"
                )
        wanted = {column: model.rate_filter.get(column, ALL) for column in _FILTERS if column != "operation"}
        self.rows = [row for row in self.rows if all(row[column] == value for column, value in wanted.items())]
        self.classes = {row["aircraft_class"].lower(): row["aircraft_class"] for row in self.rows}
        self.year = max((row["year"] for row in self.rows if row["year"]), default=None)  # of a set of predictions
        if self.year:
            notes.append(
                f"The rates of {name} are predictions for {model.year or self.year}. Their bounds include the error of "
                "any trend, and the scatter between years."
            )
        self._found: dict[tuple[str, str | None, str], ClassRates] = {}

    def class_of(self, stated: str | None, aircraft_type: Row | None, commercial: bool | None) -> str:
        scheme = self.rows[0]["class_scheme"].removesuffix("_rule") if self.rows else NATIVE
        found = class_by_type(aircraft_type, scheme, commercial) if aircraft_type and scheme != NATIVE else None
        if stated and (name := self.classes.get(stated.lower())):
            fits = aircraft_type and name in classes_of_type(aircraft_type)
            if aircraft_type and found in self.classes.values() and not fits:
                self.warnings.append(
                    f"{aircraft_type['aircraft_type']} is of class {found} in {self.name}, but takes the rate of "
                    f"{name}, its row's aircraft_class. Leave that out if it is a slip."
                )
            return name
        if aircraft_type and scheme != NATIVE:
            if found and found in self.classes.values():
                if stated:
                    self.notes.append(
                        f"{self.name} has no class {stated}, so {aircraft_type['aircraft_type']} is classed by its "
                        "type."
                    )
                return found
            raise Uncovered(
                f"aircraft_type {aircraft_type['aircraft_type']} has no class that {self.name} covers",
                _FOR_HELICOPTERS if aircraft_type["category"] == HELICOPTER else "give aircraft_class or rates",
            )
        if list(self.classes) == [ALL]:
            return ALL
        if stated:
            raise Uncovered(
                f"aircraft_class is {stated!r}, which {self.name} does not cover",
                suggest(stated, self.classes.values()),
            )
        raise GroundlingError(f"give aircraft_class or rates; for {self.name}, {suggest('', self.classes.values())}")

    def _operation(self, rows: list[Row], aircraft_class: str, stated: str | None, executive: bool) -> str:
        offered = {row["operation"] for row in rows}
        stated = (stated or self.model.rate_filter.get("operation") or "").lower()
        if offered != {ALL}:
            check_operation(stated, (row["operation"] for row in self.rows))
        chosen = operation_among(offered, stated, executive)
        if chosen is None:
            raise Uncovered(
                f"operation is {stated!r}, which {self.name} does not cover for {aircraft_class}",
                suggest(stated, offered),
            )
        if chosen.lower() != (stated or ALL) and offered != {ALL}:
            self.notes.append(
                f"{stated.capitalize() or 'Unspecified'} flights of class {aircraft_class} take the {chosen} rate of "
                f"{self.name}."
            )
        return chosen

    def rates(self, aircraft_class: str, operation: str | None, executive: bool, phase: str) -> ClassRates:
        key = aircraft_class, operation or ("" if executive else None), phase
        if key not in self._found:
            rows = [row for row in self.rows if row["aircraft_class"] == aircraft_class]
            chosen = self._operation(rows, aircraft_class, operation, executive)
            rates = self._by_type([row for row in rows if row["operation"] == chosen], aircraft_class, phase)
            if self.model.year and not self.year:
                rates = self._projected(rates, aircraft_class, phase)
            rates = {kind: self._chosen(rate, aircraft_class) for kind, rate in rates.items()}
            self._found[key] = ClassRates(rates, self.used[-1]["severity"], self.used[-1]["extent"])
            if not any(rate.value for rate in rates.values()):
                self.warnings.append(
                    f"{self.name} counts no {phase} crash of class {aircraft_class}, so its rate is zero; its upper "
                    "bound is not."
                )
        return self._found[key]

    def _taken(self, row: Row) -> Rate:
        self.used.append(row)
        return rate_of(self._in_year(row, self.model.year) if row["year"] and self.model.year else row)

    def _in_year(self, row: Row, year: int) -> Row:
        """A prediction for another year. One with no trend serves for any."""
        labels = {name: row[name] for name in ("aircraft_class", "operation", "phase")}
        years = [
            each
            for each in self.models.rows("rate_projections", "rate_set", self.name)
            if labels.items() <= each.items()
        ]
        if not years:
            return row
        nearest = min(years, key=lambda each: abs(each["year"] - year))
        if nearest["year"] != year:
            self.notes.append(
                f"The trend of {self.name}'s {row['aircraft_class']} is followed only to {nearest['year']}, whose rate "
                f"stands for {year}."
            )
        return row | {name: nearest[name] for name in ("rate", "rate_lower", "rate_upper", "basis_crashes")}

    def _by_type(self, rows: list[Row], aircraft_class: str, phase: str) -> dict[str, Rate]:
        typed = {row["accident_type"]: row for row in rows if row["phase"] == phase}
        whole = typed.pop(ALL, None)
        if whole is None:
            if {row["phase"] for row in rows} != {ALL}:
                raise Uncovered(f"{self.name} has no {phase} rate for {aircraft_class}")
            self.notes.append(
                f"{self.name} does not split {aircraft_class} by phase, so take-offs and landings have the same rate."
            )
            return {phase: self._taken(rows[0])}
        if typed and whole["year"]:  # a prediction's shares are not those of its counts alone
            return {kind: of_type(self._taken(whole), whole, row) for kind, row in typed.items()}
        told = sum(row["crashes"] or 0 for row in typed.values())
        uncounted = whole["crashes"] is None
        all_told = not uncounted and told > 0 and abs(told - whole["crashes"]) < 1e-6
        if typed and (uncounted or (all_told and whole["basis"] is None)):
            return {kind: self._taken(row) for kind, row in typed.items()}
        if not told:
            return {phase: self._taken(whole)}
        shares = {kind: row["crashes"] / whole["crashes"] for kind, row in typed.items()}
        shares[phase] = 1 - sum(shares.values())
        if shares[phase] > 1e-6:
            self.notes.append(
                f"{shares[phase]:.0%} of {self.name}'s {phase} crashes of class {aircraft_class} state no accident "
                "type, and are shared out between the types as the location model's are."
            )
        return {kind: self._taken(whole).times(share) for kind, share in shares.items() if share > 1e-9}

    def _projected(self, rates: dict[str, Rate], aircraft_class: str, phase: str) -> dict[str, Rate]:
        assert self.model.year
        wanted = {
            "aircraft_class": aircraft_class,
            "region": self.model.rate_filter.get("region", ALL),
            "exposure_unit": "movement",
        }
        trends = {
            row["phase"]: row
            for row in self.models.rows("rate_trends", "rate_set", self.name)
            if wanted.items() <= row.items()
        }
        row = trends.get(phase) or trends.get(ALL)
        if row is None or row["annual_change"] is None:
            status = f" ({row['status']})" if row else ""
            raise GroundlingError(f"model.year: {self.name} has no trend for {aircraft_class} {phase}{status}")
        trend = poisson.Trend(**{field.name: row[field.name] for field in fields(poisson.Trend)})
        basis = f"{self.name}|{aircraft_class}|{row['phase']}|trend"
        then = projected_rate(basis, *poisson.project(trend, self.model.year, row["confidence"]), row["confidence"])
        cell = (
            wanted
            | {"phase": row["phase"], "accident_type": ALL}
            | {name: ALL for name in _FILTERS if name != "region"}
        )
        observed = next(
            each for each in self.models.rows("crash_rates", "rate_set", self.name) if cell.items() <= each.items()
        )
        now = observed["rate"]
        first, last = (pd.Timestamp(observed[end]).year for end in ("period_start", "period_end"))
        if doubts := poisson.projection_doubts(trend.p_value, first, last, self.model.year):
            which = aircraft_class if row["phase"] == ALL else f"{aircraft_class} {phase}"
            self.warnings.append(
                f"The projection of {self.name}'s {which} rate to {self.model.year} is not to be relied on. "
                f"{' '.join(doubts)} It multiplies the rate by {then.value / now:.3g}, with bounds of "
                f"{(then.lower or 0) / now:.3g} and {(then.upper or 0) / now:.3g}; without model.year the observed "
                "rate is used."
            )
        return {kind: then.times(rate.value / now) for kind, rate in rates.items()}

    def _chosen(self, rate: Rate, aircraft_class: str) -> Rate:
        if self.model.estimate == "central":
            return rate
        bound = rate.lower if self.model.estimate == "lower" else rate.upper
        if bound is None:
            self.notes.append(f"{self.name} has no bounds for {aircraft_class}, which stays at its estimate.")
            return rate
        return rate._replace(value=bound)
