"""One scenario's traffic and models to a case, and the same traffic under each other model that covers it."""

from dataclasses import dataclass

from shapely.geometry.base import BaseGeometry

from groundling.maths.geometry import Direction
from groundling.risk.field import caveats
from groundling.risk.field.cases import Case
from groundling.risk.field.fences import Fences
from groundling.risk.field.hazards import Streams, resolve_model
from groundling.risk.field.mismatches import mismatches, undeclared
from groundling.risk.inputs.models import Models
from groundling.risk.inputs.site import SiteBuilder
from groundling.risk.inputs.traffic.traffic_rows import Labelled
from groundling.schemas.errors import GroundlingError
from groundling.schemas.study import Model, Scenario, Study

_CHOICES = {
    "rates": ("crash_rates", "rate_set"),
    "location": ("location_models", "model"),
    "consequence": ("consequence_models", "model"),
}


def _same_crashes(one: Case, other: Case) -> bool:
    def crashes(case: Case) -> list[tuple]:
        return [(each.location, each.outcomes, each.frequencies, each.excluded) for each in case.streams]

    return crashes(one) == crashes(other)


@dataclass
class CaseBuilder:
    study: Study
    site_builder: SiteBuilder
    boundary: BaseGeometry | None
    models: Models

    def case(self, scenario: Scenario, rows: Labelled) -> Case:
        notes: list[str] = []
        warnings: list[str] = []
        models = self.models
        model = resolve_model(self.study.model, scenario.model, models, notes)
        site = self.site_builder.site(scenario.runways)
        fences = Fences(site, self.boundary, models, notes)
        source = Streams(models, model, fences, self.site_builder, notes, warnings)
        streams = source.of(rows)
        for name, rate_set in source.rate_sets.items():
            notes += caveats.rate_caveats(name, rate_set.used)
        notes += caveats.location_caveats(streams, source.locations, models)
        notes += caveats.consequence_caveats(streams, models)
        notes += undeclared(streams, models)
        warnings += caveats.unrecommended(streams, models)
        warnings += fences.doubts(list(dict.fromkeys(s.place for s in streams if isinstance(s.place, Direction))))
        return Case(
            scenario.name,
            self.study,
            model,
            site,
            streams,
            source.locations,
            list(dict.fromkeys(notes)),
            list(dict.fromkeys(warnings)),
            mismatches(streams, models),
            fences.airport,
            len(source.omitted),
        )

    def _with_other(self, base: Case, rows: Labelled, key: str, name: str) -> Case | None:
        """None if that model does not cover all that the study's own does, or is a fit that is not recommended."""
        changes: dict[str, object] = {key: name}
        if key == "rates":  # a trend and a filter belong to one set
            changes |= {"year": None, "rate_filter": {}}
        if key == "location":  # a row that repeats the study's own model follows it
            rows = [
                (where, row.model_copy(update={key: name}) if row.location == base.model.location else row)
                for where, row in rows
            ]
        try:
            case = self.case(Scenario(name=base.name, model=Model.model_validate(changes)), rows)
        except GroundlingError:
            return None
        movements, wanted = (sum(stream.movements for stream in each.streams) for each in (case, base))
        if movements < wanted or case.omissions > base.omissions:
            return None
        if key == "consequence" and any(row["function"] == "given" for row in self.models.rows(*_CHOICES[key], name)):
            return None  # it has a lethality and no area
        if key == "consequence" and self.models.rows("preset_classes", key, name):
            return None  # it is for one class
        return None if key == "location" and caveats.unrecommended(case.streams, self.models) else case

    def other_models(self, base: Case, rows: Labelled) -> dict[tuple[str, str], Case]:
        """One model is changed at a time. One that changes nothing, since the traffic does not use it, is left out."""
        others = {}
        for key, (table, column) in _CHOICES.items():
            for name in sorted(set(self.models.table(table)[column]) - {getattr(base.model, key)}):
                case = self._with_other(base, rows, key, name)
                if case and not _same_crashes(case, base):
                    others[key, name] = case
        return others
