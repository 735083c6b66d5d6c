"""The template environment. Everything is escaped unless a template says otherwise."""

import base64
import math
from functools import cache
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined, Undefined

from groundling.report.readable import readable

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def power(value: float | None) -> str:
    """2.5 × 10⁻⁵"""
    if value is None or value == 0:
        return readable(value)
    mantissa, exponent = f"{value:.2e}".split("e")
    factor = "" if math.isclose(float(mantissa), 1) else f"{float(mantissa):g} × "
    return f"{factor}10{str(int(exponent)).translate(_RAISED)}"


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
    environment.filters["power"] = power
    environment.filters["data_url"] = data_url
    return environment


def render(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(**values)
