"""Numbers and coordinates as people write them."""

import math
import re
from collections.abc import Iterable

ROUNDED = r"\d(?:[.,]\d+)?[Ee]\+\d\d\d?"  # an id that a spreadsheet has spoilt, such as 2.02301E+13
_SIGNS = str.maketrans({"\u2212": "-", "\u2013": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'"})
_SIGNS |= str.maketrans({chr(0xFF10 + digit): str(digit) for digit in range(10)} | {"\uff0e": ".", "\uff0d": "-"})
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")


def _form(decimal: str, group: str) -> re.Pattern[str]:
    """The pattern of a number with this decimal mark, and this mark between groups of digits."""
    thousands = rf"[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+"  # 1,234,567
    lakhs = rf"[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}"  # 12,34,567
    whole = rf"\d+|{thousands}|{lakhs}"
    return re.compile(rf"[-+]?(?:(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?", re.ASCII)


_FORMS = {".": _form(".", ","), ",": _form(",", ".")}


def parse_number(text: str, decimal: str) -> float | None:
    text = text.translate(_SIGNS)
    if not _FORMS[decimal].fullmatch(text):
        return None
    group = "," if decimal == "." else "."
    for mark in (" ", "'", group):
        text = text.replace(mark, "")
    value = float(text.replace(",", "."))
    return value if math.isfinite(value) else None


def two_readings(text: str) -> str | None:
    """The mark in a value such as 1.234, which is either a fraction or a thousand."""
    match = _EITHER.fullmatch(text.translate(_SIGNS))
    return match[1] if match else None


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """The decimal marks that these values prove."""
    marks = set()
    for text in texts:
        if "." in text or "," in text:
            readable = [mark for mark, form in _FORMS.items() if form.fullmatch(text.translate(_SIGNS))]
            if len(readable) == 1:
                marks.add(readable[0])
    return marks


_PACKED = re.compile(r"(\d{2,3})(\d\d)(\d\d(?:\.\d+)?)")
_SEXAGESIMAL = re.compile(
    r"""
    (\d{1,3}(?:\.\d+)?)                                   # degrees
    (?: \s*[°º˚d:\s-]\s*
        (?: (\d{1,2}(?:\.\d+)?)                           # minutes
            (?: \s*['′:\s-]\s*
                (?: (\d{1,2}(?:\.\d+)?) \s*(?:"|″|”|'')?  # seconds
                )?
            )?
        )?
    )?
    """,
    re.VERBOSE,
)
_ACCOUNTANTS_NEGATIVE = re.compile(r"^\((.*)\)$|^([^-]*)-$")  # (1.5) or 1.5-


def _hemisphere(text: str, hemispheres: str) -> tuple[str, str]:
    """The hemisphere's letter at either end, if there is one, and the rest of the text."""
    if text[:1].upper() in tuple(hemispheres):
        return text[0].upper(), text[1:].strip()
    if text[-1:].upper() in tuple(hemispheres):
        return text[-1].upper(), text[:-1].strip()
    return "", text


def parse_coordinate(text: str, hemispheres: str) -> float | None:
    """Decimal degrees, degrees-minutes-seconds or packed 404718N. `hemispheres` is "NS" or "EW"."""
    text = text.translate(_SIGNS).replace(",", ".").strip()
    letter, text = _hemisphere(text, hemispheres)
    text = _ACCOUNTANTS_NEGATIVE.sub(r"-\1\2", text)
    if not letter and "e" in text.lower():
        return parse_number(text, ".")
    negative = text.startswith("-")
    if text.startswith(("-", "+")):
        text = text[1:].strip()
    match = (letter and _PACKED.fullmatch(text)) or _SEXAGESIMAL.fullmatch(text)
    if not match or text.endswith("-") or (negative and letter == hemispheres[0]):
        return None
    parts = [part for part in match.groups() if part is not None]
    if any("." in part for part in parts[:-1]) or any(float(part) >= 60 for part in parts[1:]):
        return None
    value = sum(float(part) / 60**place for place, part in enumerate(parts))
    return -value if negative or letter == hemispheres[1] else value
