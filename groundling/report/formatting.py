"""Values as a reader wants them in a table."""

from typing import Any


def readable(value: Any) -> str:
    if value is None or value != value:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        if abs(value) >= 10_000:
            return f"{value:,.0f}"
        if value == int(value):
            return str(int(value))
        if abs(value) >= 10:
            return f"{value:.1f}"
        return f"{value:.3g}" if abs(value) >= 1e-3 else f"{value:.2e}"
    return str(value)
