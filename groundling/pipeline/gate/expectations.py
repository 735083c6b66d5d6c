"""Running one of Great Expectations' built-in expectations on a frame. Nothing else imports the library."""

import os
import sys
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import pandas as pd

from groundling.schemas.errors import GroundlingError, suggest


@dataclass(frozen=True)
class ExpectationResult:
    passed: bool
    rows: list[Any] = field(default_factory=list)  # the index labels of the unexpected rows
    facts: dict[str, Any] = field(default_factory=dict)  # all that the library reports
    error: str | None = None  # why it could not run


@cache
def _library() -> Any:
    os.environ["GX_ANALYTICS_ENABLED"] = "false"
    import great_expectations

    return great_expectations


@cache
def _built_in() -> dict[str, Any]:
    """The classes of the expectations, under their snake-case names."""
    classes = [each for name, each in vars(_library().expectations).items() if name.startswith("Expect")]
    return {each.expectation_type: each for each in classes if each.expectation_type}


@cache
def _whole_frame() -> Any:
    context = _library().get_context(mode="ephemeral")
    context.variables.progress_bars = {"globally": False}
    asset = context.data_sources.add_pandas("release").add_dataframe_asset("table")
    return asset.add_batch_definition_whole_dataframe("all")


def is_loaded() -> bool:
    return "great_expectations" in sys.modules


def load() -> None:
    _whole_frame()


def expectation(name: str, arguments: Mapping[str, Any]) -> Any:
    """A built-in expectation, named as in expect_column_values_to_be_between or ExpectColumnValuesToBeBetween."""
    known = _built_in()
    kind = known.get(name) or next((each for each in known.values() if each.__name__ == name), None)
    if kind is None:
        raise GroundlingError(f"expectation is {name!r}, which is not a built-in one; {suggest(name, known)}")
    if unknown := sorted(set(arguments) - set(kind.__fields__)):
        raise GroundlingError(f"{name} has no argument {unknown[0]!r}; {suggest(unknown[0], _own_arguments(kind))}")
    try:
        return kind(**arguments)
    except Exception as error:  # the library has several kinds of error for a wrong argument
        reason = " ".join(str(error).split("\n")[1:3]) or str(error)
        raise GroundlingError(f"the arguments do not suit {name}: {' '.join(reason.split())}") from None


def _own_arguments(kind: Any) -> set[str]:
    common = {*_library().expectations.Expectation.__fields__, "batch_id", "row_condition", "condition_parser"}
    return set(kind.__fields__) - common


def run_expectation_here(frame: pd.DataFrame, name: str, arguments: Mapping[str, Any]) -> ExpectationResult:
    wanted = expectation(name, arguments)
    with warnings.catch_warnings(action="ignore"):
        outcome = _whole_frame().get_batch({"dataframe": frame}).validate(wanted, result_format="COMPLETE")
    return ExpectationResult(
        passed=bool(outcome.success),
        rows=list(outcome.result.get("unexpected_index_list") or []),
        facts=dict(outcome.result),
        error=_error_in(outcome.exception_info or {}),
    )


def _error_in(report: Mapping[str, Any]) -> str | None:
    """The library reports one exception, or one for each of its metrics."""
    reports = [report] if "raised_exception" in report else report.values()
    return next((str(each["exception_message"]) for each in reports if each["raised_exception"]), None)
