"""The report of a study, and its map as a picture."""

import json
import re
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd
from markupsafe import Markup

from groundling.report.first_page import distinct_models, first_page
from groundling.report.maps.backdrops import nearest_town, towns, underlays, whole_extent
from groundling.report.maps.leaflet_map import map_data
from groundling.report.maps.overlays import overlay_of
from groundling.report.maps.printed_map import Paper
from groundling.report.pages import render
from groundling.risk.field.cases import Case, Plan
from groundling.risk.results.assessment import Assessment
from groundling.risk.results.exports.address_workbook import in_a_band
from groundling.risk.results.exports.styles import INK, OPACITY, band_styles
from groundling.risk.results.traffic_summary import aircraft_by_runway
from groundling.schemas.vocabulary import VERSION

MOST_MAPPED = 30_000  # addresses
_ON_A_MODEL = re.compile(r"(Rates|Location|Consequence|Rule|Mass and class of) [^:]+: ")  # as caveats.py starts them
_LEAFLET = Path(__file__).parent / "templates" / "leaflet"


@cache
def _leaflet() -> dict[str, Markup]:
    """Without its references to files that the report does not use."""
    script, style, licence = ((_LEAFLET / name).read_text("utf-8") for name in ("leaflet.js", "leaflet.css", "LICENSE"))
    script = script.partition("//# sourceMappingURL")[0]
    return {"script": Markup(f"/*\n{licence}*/\n{script}"), "style": Markup(re.sub(r".*url\(.*\n", "", style))}


def _shared(assessment: Assessment) -> dict[str, Any]:
    overlays = [overlay_of(*pair) for pair in zip(assessment.plan.cases, assessment.results, strict=True)]
    return {"overlays": overlays, "looks": band_styles(assessment.levels), "ink": INK, "opacity": OPACITY}


def map_svg(assessment: Assessment) -> str:
    """The base scenario's contours, as a picture that stands alone."""
    paper = Paper(assessment, towns(assessment))
    return render("map.svg", paper=paper, view=paper.view(whole_extent(assessment), 600), **_shared(assessment))


def _fn_plot(summary: dict[str, Any]) -> str | None:
    curves = {each["name"]: each["societal"]["fn_curve"] for each in summary["scenarios"] if each["societal"]}
    if not curves or summary["scenarios"][0]["societal"]["too_coarse_for_fn"]:
        return None
    from groundling.report.plots import fn_curves

    return fn_curves(curves)


def _thresholds(assessment: Assessment) -> list[dict[str, Any]]:
    """Each runway direction of the base scenario, and those that another scenario adds or moves."""
    plan, rows = assessment.plan, []
    base = list(plan.cases[0].site.directions.values())
    for case in plan.cases:
        for way in case.site.directions.values():
            if case is plan.cases[0] or way not in base:
                (latitude,), (longitude,) = plan.projection.globe(way.threshold)
                place = {"latitude": f"{latitude:.6f}", "longitude": f"{longitude:.6f}"}
                lengths = {"length_m": round(abs(way.end - way.start)), "displaced_m": round(way.displaced_m)}
                rows.append({"scenario": case.name, "runway": way.name, **place, **lengths})
    return rows


def _models_used(case: Case) -> dict[str, Any]:
    """Those that its traffic took, which for a class may not be the ones that the study names."""
    used = {
        part: ", ".join(dict.fromkeys(filter(None, (getattr(stream, part) for stream in case.streams))))
        for part in ("rate_set", "location", "consequence")
    }
    return case.model.model_dump() | used | {"scenario": case.name}


def _settings(plan: Plan) -> str:
    """The study's file without its comments, or the same keys as JSON."""
    if plan.text is None:
        return json.dumps(plan.study.model_dump(mode="json", exclude_defaults=True), indent=1, ensure_ascii=False)
    has_long_strings = '"""' in plan.text or "'''" in plan.text  # whose lines may start with #
    lines = [line for line in plan.text.splitlines() if has_long_strings or not line.lstrip().startswith("#")]
    return re.sub(r"\n{3,}", "\n\n", "\n".join(lines)).strip()


def study_report(assessment: Assessment) -> str:
    study, summary, shared = assessment.plan.study, assessment.summary, _shared(assessment)
    images, sketches = underlays(assessment)
    banded = in_a_band(assessment) if study.addresses and study.addresses.on_map else pd.DataFrame()
    mapped = banded.head(MOST_MAPPED)
    sensitive = banded[banded.use == "sensitive"] if len(banded) else banded
    paper = Paper(assessment, sketches)
    return render(
        "study.html",
        study=study,
        plan=assessment.plan,
        summary=summary,
        version=VERSION,
        first=first_page(assessment),
        leaflet=_leaflet(),
        data=map_data(assessment, shared["overlays"], images, sketches, mapped),
        images=images,
        sketches=sketches,
        nearest_town=nearest_town(assessment.plan.cases[0].site, sketches),
        paper=paper,
        views=paper.views(),
        mapped=mapped,
        unmapped=len(banded) - len(mapped),
        sensitive=sensitive.astype(object).where(sensitive.notna(), None).to_dict("records"),
        fn_plot=_fn_plot(summary),
        thresholds=_thresholds(assessment),
        by_runway={case.name: aircraft_by_runway(case.streams) for case in assessment.plan.cases},
        other_models=distinct_models(summary["other_models"]),
        models_used=[_models_used(case) for case in assessment.plan.cases],
        model_notes=[note for note in summary["notes"] if _ON_A_MODEL.match(note) and note not in summary["warnings"]],
        settings=_settings(assessment.plan),
        **shared,
    )
