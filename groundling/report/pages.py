"""The template environment. Everything is escaped unless a template says otherwise."""

import base64
import math
from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined, Undefined

from groundling.report.formatting import readable

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def power(value: float | None) -> str:
    """2.5 × 10⁻⁵"""
    if value is None or value == 0:
        return readable(value)
    mantissa, exponent = f"{value:.2e}".split("e")
    factor = "" if math.isclose(float(mantissa), 1) else f"{float(mantissa):g} × "
    return f"{factor}10{str(int(exponent)).translate(_RAISED)}"


def figure(value: Any) -> str:
    """A number in a study's report: thousands are marked, and small ones are powers of ten."""
    if isinstance(value, Undefined):
        return ""
    if isinstance(value, bool) or not isinstance(value, int | float) or value != value:
        return readable(value)
    if abs(value) >= 999.5:
        return f"{value:,.0f}"
    return power(value) if 0 < abs(value) < 1e-3 else readable(value)


def whole(count: float) -> str:
    """People and homes, which are shared out in fractions."""
    return "under 1" if 0 < count < 0.5 else f"{count:,.0f}"


def about_one_in(risk: float | None) -> str:
    if risk is None or risk != risk:
        return "not known"
    return f"1 in {float(f'{1 / risk:.2g}'):,.0f}" if risk > 1e-10 else "under 1 in 10,000,000,000"


def data_url(svg: str) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(svg.encode()).decode()


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("groundling.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["n"] = lambda value: readable(None if isinstance(value, Undefined) else value)
    environment.filters |= {"power": power, "figure": figure, "whole": whole, "about_one_in": about_one_in}
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.filters["data_url"] = data_url
    return environment


def render(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(**values)
