"""Zoning rules, and the cost-benefit test behind the British ones. Their numbers come from `rule_parameters`."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import sqrt
from typing import Any

import shapely
from shapely.geometry import MultiPolygon

from groundling.maths.geometry import Direction
from groundling.risk.field.contours import approach, hectares, polygons, shape_in
from groundling.risk.field.hazards import Stream
from groundling.schemas.study import CostBenefit
from groundling.schemas.vocabulary import HECTARE_M2

Rules = Mapping[str, Mapping[str, float]]
UK_NOTICE = (
    "Since October 2021 a UK public safety zone is a standard triangle: a computed contour is not the legal zone."
)


@dataclass(frozen=True)
class Zone:
    rule: str
    name: str
    geometry: MultiPolygon
    facts: dict[str, Any]

    def summary(self) -> dict[str, Any]:
        return {"rule": self.rule, "zone": self.name, "area_ha": hectares(self.geometry), **self.facts}


def regression_triangle(rule: Mapping[str, float], predictor: float, ends: int) -> tuple[float, float]:
    """Length and base, in metres, of each of the equal triangles that share a regression's area (NATS 12.4-12.8)."""
    area_m2 = (rule["slope"] * predictor + rule["constant_ha"]) * HECTARE_M2 / ends
    width = sqrt(2 * area_m2 / rule["length_to_width"])
    return width * rule["length_to_width"], width


def _triangles(rule: str, name: str, ends: Sequence[Direction], length: float, width: float) -> Zone:
    shapes = [shape_in(approach(end), [-0.5j * width, length, 0.5j * width]) for end in ends]
    facts = {
        "length_m": length,
        "width_m": width,
        "triangle_area_ha": length * width / 2 / HECTARE_M2,
        "triangles": len(ends),
    }
    return Zone(rule, name, polygons(shapely.union_all(shapes)), facts)


def lowest_level(rules: Rules) -> float:
    """The lowest risk that any of these rules draws."""
    levels = [value for rule in rules.values() for name, value in rule.items() if name.endswith("level")]
    return min(levels, default=1.0)


def zones(
    names: Sequence[str],
    rules: Rules,
    streams: Sequence[Stream],
    ends: Sequence[Direction],
    above: Callable[[float], MultiPolygon],
    notes: list[str],
) -> Iterator[Zone]:
    heavy = [stream for stream in streams if not stream.light]
    destroyed_ha = sum(stream.frequency * stream.crash_area_m2 for stream in heavy) / HECTARE_M2  # M x C x D, a year
    for name in dict.fromkeys(names):
        rule = rules[name]
        if name == "nats-a":
            yield Zone(name, "Public safety zone", above(rule["level"]), {"level": rule["level"]})
        elif name == "dutch":
            inner = above(rule["inner_level"] / (1 + rule["weather_margin"]))
            yield Zone(name, "Inner area, with the weather margin", inner, {"level": rule["inner_level"]})
            yield Zone(name, "Outer area", polygons(above(rule["outer_level"]) - inner), {"level": rule["outer_level"]})
        elif name == "enac":
            yield from _italian(rule, above, destroyed_ha)
        elif not ends:
            notes.append(f"Zone {name} is not drawn: no main runway has traffic other than light aircraft.")
        elif name == "uk-2021":
            yield from _british(rule, ends, sum(stream.movements for stream in streams if stream.commercial), notes)
        elif name == "nats-c":
            millions = sum(stream.movements for stream in heavy) / 1e6
            yield _triangles(name, "Triangles from movements", ends, *regression_triangle(rule, millions, len(ends)))
        else:
            length, width = regression_triangle(rules["nats-b"], destroyed_ha, len(ends))
            if name == "nats-b":
                yield _triangles(name, "Triangles from movements, rate and area", ends, length, width)
            else:  # the standard triangle serves where option (b)'s is no longer than it
                size = "standard" if length <= rule["standard_length_m"] else "large"
                yield _triangles(
                    name, f"Fixed triangles, {size}", ends, rule[f"{size}_length_m"], rule[f"{size}_width_m"]
                )


def _italian(rule: Mapping[str, float], above: Callable[[float], MultiPolygon], destroyed_ha: float) -> Iterator[Zone]:
    """ENAC's bands: each contour less the one inside it, with the area that a regression predicts for the contour."""
    inside = MultiPolygon()
    for band in ("high_protection", "inner", "intermediate"):
        area = above(rule[f"{band}_level"])
        predicted = rule[f"{band}_slope"] * destroyed_ha * 1e6 + rule[f"{band}_constant_ha"]
        facts = {"level": rule[f"{band}_level"], "regression_contour_area_ha": predicted}
        yield Zone("enac", f"{band.replace('_', ' ').capitalize()} zone", polygons(area - inside), facts)
        inside = area


def _british(
    rule: Mapping[str, float], ends: Sequence[Direction], commercial: float, notes: list[str]
) -> Iterator[Zone]:
    notes.append(UK_NOTICE)
    if commercial <= rule["minimum_movements"]:
        notes.append(
            f"The UK sets no zones at {commercial:,.0f} commercial movements a year; they start above "
            f"{rule['minimum_movements']:,.0f}."
        )
        return
    length = rule["busy_controlled_length_m" if commercial >= rule["busy_movements"] else "controlled_length_m"]
    yield _triangles(
        "uk-2021", "Restricted zone", ends, rule["restricted_length_m"], 2 * rule["restricted_half_width_m"]
    )
    yield _triangles("uk-2021", "Controlled zone", ends, length, 2 * rule["controlled_half_width_m"])


def cost_benefit(spec: CostBenefit, rule: Mapping[str, float]) -> dict[str, Any]:
    """NATS equation 11.1. A dwelling is given up where its risk is worth more than it is, or is intolerable."""
    given = dict(rule) | spec.model_dump(exclude_none=True)
    annuity = sum((1 + given["discount_rate"]) ** -year for year in range(int(given["years"])))
    value = given["occupants"] * given["value_of_life"] * annuity
    balance = spec.opportunity_cost / value
    decided_by = "cost and benefit" if balance < given["tolerable_risk"] else "the limit of tolerable risk"
    return given | {
        "value_per_unit_risk": value,
        "balancing_risk": balance,
        "level": min(balance, given["tolerable_risk"]),
        "decided_by": decided_by,
    }
