"""The base of every TOML model, and loading with errors that name the key."""

import codecs
import datetime as dt
import json
import os
import re
import tomllib
from collections.abc import Mapping, Sequence
from copy import deepcopy
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from groundling.schemas.errors import GroundlingError

MAX_TOML_BYTES = 20_000_000
AS_WINDOWS = "groundling.windows"  # a way of handling errors in decoding


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool | str):
        raise ValueError("give a number, without quotes")
    return value


Number = Annotated[float, BeforeValidator(_not_boolean)]
Positive = Annotated[Number, Field(gt=0)]
Amount = Annotated[Number, Field(ge=0)]
Share = Annotated[Number, Field(ge=0, le=1)]
Year = Annotated[int, Field(ge=1900, le=2200)]
Name = Annotated[str, Field(min_length=1, max_length=200)]


class Settings(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, populate_by_name=True, defer_build=True)


S = TypeVar("S", bound=Settings)


def from_environment(text: str) -> str:
    """Text with each ${NAME} replaced, so that secrets stay out of files."""

    def value(match: re.Match[str]) -> str:
        if match[1] not in os.environ:
            raise GroundlingError(f"the environment variable {match[1]} is not set")
        return os.environ[match[1]]

    return re.sub(r"\$\{(\w+)\}", value, text)


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(AS_WINDOWS, _as_windows)


def _codec(data: bytes) -> str:
    return "utf-16" if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"


def decoded_text(path: Path) -> str:
    """A byte that is not UTF-8 is read as Windows-1252, and spoils no other."""
    data = path.read_bytes()
    return data.decode(_codec(data), AS_WINDOWS)


def encoding_notes(path: Path) -> list[str]:
    data = path.read_bytes()
    try:
        data.decode(_codec(data))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        return [
            f"{path.name} is not UTF-8, first on line {line}. Such characters were read as Windows-1252, so names "
            "may be garbled; save the file as UTF-8."
        ]
    return []


def toml_string(text: str) -> str:
    """A JSON string is a TOML one, once the control characters that JSON allows are escaped too."""
    return re.sub(r"[\x7f-\x9f]", lambda match: f"\\u{ord(match[0]):04x}", json.dumps(text, ensure_ascii=False))


@lru_cache(maxsize=16)
def _parsed(text: str) -> dict[str, Any]:
    """A refresh reads the presets and its own settings over a hundred times."""
    return tomllib.loads(text)


def read_toml(path: Path, name: str | None = None) -> dict[str, Any]:
    name = name or path.name
    if not path.is_file():
        raise GroundlingError(f"{path}: no such file")
    if path.stat().st_size > MAX_TOML_BYTES:
        raise GroundlingError(f"{name} is over the limit of {MAX_TOML_BYTES:,} bytes")
    try:
        return deepcopy(_parsed(re.sub("\r\n?", "\n", decoded_text(path))))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise GroundlingError(f"{name} is not valid TOML: {error}") from None


def parse(model: type[S], data: Mapping[str, Any], where: str) -> S:
    try:
        return model.model_validate(data)
    except ValidationError as error:
        problems = sorted(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        raise GroundlingError(f"{where}: " + "; ".join(map(_describe, problems[:3]))) from None


def _key(location: Sequence[str | int]) -> str:
    """Such as traffic[1].runway. Lists count from 1."""
    return "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in location).lstrip(".")


def _describe(problem: Mapping[str, Any]) -> str:
    key = _key(problem["loc"])
    message = problem["msg"].removeprefix("Value error, ")
    if problem["type"] == "extra_forbidden":
        return f"{key} is not a known key"
    if problem["type"] == "missing":
        return f"{key} is missing"
    if isinstance(problem["input"], dict | list):
        return f"{key}: {message}" if key else message
    return f"{key} is {problem['input']!r}: {message[0].lower()}{message[1:]}"


_UNITS_S = {"w": 604_800, "d": 86_400, "h": 3600, "m": 60, "s": 1}


def duration(text: Any) -> dt.timedelta:
    """From text such as 2d, 36h or 1d12h."""
    if isinstance(text, dt.timedelta):
        return text
    part = r"(\d{1,5}(?:\.\d+)?) ?([wdhms]) ?"
    if not isinstance(text, str) or not re.fullmatch(f"(?:{part})+", text):
        raise ValueError("give a number and a unit, such as 2d; the units are w, d, h, m (minutes) and s")
    return dt.timedelta(seconds=sum(float(number) * _UNITS_S[unit] for number, unit in re.findall(part, text)))


def duration_text(span: dt.timedelta) -> str:
    """In the largest unit up to days, to one decimal."""
    seconds = span.total_seconds()
    unit = next((unit for unit in "dhm" if seconds >= _UNITS_S[unit]), "s")
    return f"{round(seconds / _UNITS_S[unit], 1):g}{unit}"


Duration = Annotated[dt.timedelta, BeforeValidator(duration)]
