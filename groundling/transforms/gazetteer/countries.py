"""ISO codes for countries, however a file names them."""

import gettext
import re
import unicodedata
from functools import cache

import pandas as pd

from groundling.schemas.settings import read_toml
from groundling.schemas.vocabulary import BUNDLED
from groundling.transforms.gazetteer.packaged import packaged_countries

_LANGUAGES = ("fr", "es", "pt", "pt_BR", "de", "it", "nl")


@cache
def _facts() -> dict[str, dict[str, list[str]]]:
    return read_toml(BUNDLED / "countries.toml")


def _plain(name: str) -> str:
    """Without case, accents or punctuation."""
    text = unicodedata.normalize("NFKD", name.casefold()).replace("&", "and")
    text = re.sub(r"\bst\b", "saint", re.sub(r"^the |, the$", "", text))
    return re.sub(r"[\W_]+", "", text)


@cache
def _usual_names() -> dict[str, str]:
    table = packaged_countries()
    names = {
        _plain(name): code for code, *both in zip(table.code, table.code, table.name, strict=True) for name in both
    }
    return names | {_plain(name): code for code, others in _facts()["names"].items() for name in others}


@cache
def _other_names() -> dict[str, str]:
    """ISO 3166's three-letter codes and its names, in English first."""
    import pycountry

    languages = [gettext.translation("iso3166-1", pycountry.LOCALES_DIR, [each], fallback=True) for each in _LANGUAGES]
    names: dict[str, str] = {}
    for language in (gettext.NullTranslations(), *languages):
        for country in pycountry.countries:
            for key in ("alpha_2", "alpha_3", "name", "official_name", "common_name"):
                if name := getattr(country, key, None):
                    names.setdefault(_plain(language.gettext(name)), country.alpha_2)
    return names


@cache
def country_code(name: str) -> str | None:
    if name.strip().upper() in ("", "N/A"):  # the second is not Namibia
        return None
    return _usual_names().get(_plain(name)) or _other_names().get(_plain(name))


def country_codes(names: pd.Series) -> pd.Series:
    """What is no country's name, such as an ocean's, stays as it is."""
    return names.map({name: country_code(name) or name for name in names.dropna().unique()}).astype("str")


@cache
def state_of(code: str) -> str:
    """The state that a territory belongs to, since agencies file its airports under either."""
    return next((state for state, parts in _facts()["territories"].items() if code in parts), code)


def countries_of_registry(registrations: pd.Series) -> pd.Series:
    """Blank for a mark that is not known, or whose state no longer exists."""
    written = registrations.str.upper().str.strip()
    marks = {mark: code for code, own in _facts()["nationality_marks"].items() for mark in own}
    found = written.str.extract(r"^(\w+)-", expand=False).map(marks).astype("str")
    for code, patterns in reversed(_facts()["registration_patterns"].items()):
        found = found.mask(written.str.contains("|".join(patterns)), code)
    return found
