"""From what people call an aircraft to its ICAO type."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from difflib import get_close_matches
from functools import cache
from typing import Any

from groundling.schemas.errors import GroundlingError
from groundling.schemas.settings import read_toml
from groundling.schemas.vocabulary import BUNDLED

_SHORTEST_MODEL = 3  # characters, for a name with no maker to be matched by the start of its model
_MOST_SUGGESTED = 12
_MAKERS = re.compile(
    r"(?i)^(?:mcdonnell douglas|de havilland|[a-z]+ (?:industrie|aerospace)|(?:raytheon|hawker) beechcraft"
    r"|[a-z]{4,}[/-][a-z]{4,}|[a-z']{3,})\s+|^embraer-"
)
_VARIANTS = re.compile(r"(.*?[- ]?)(\d+)[A-Za-z]*\s*(/.*)")  # as in Boeing 767-300/300ER
_SEVERAL = re.compile(r"(?i)[/&,]|\b(?:or|and|family)\b")
_FREIGHTER_CODES = (
    "31Y", "33X", "73K", "73P", "73U", "73Y", "74B", "74N", "74X", "74Y", "75F", "76V",
    "76X", "76Y", "77F", "77X", "A4F", "ABX", "ABY", "ANF", "ATF", "D1F", "M1F",
)  # fmt: skip
_CONVERSION = "(?:ER|LR|R)?(?:BC|BDS|LC|P2|PC|P|S|M|C)?F(?:ER|SCD)?$"
_FREIGHTER = re.compile(rf"DREAMLIFTER|A300F4|777F|ATPF|\dQT$|\d{_CONVERSION}|7\d7\d\w\w{_CONVERSION}")
_CUSTOMER_CODE = re.compile(r"7\d7\d(?:[1-9A-Z])F$")  # as in 737-86F, whose F says only who ordered it
_LONGEST_VARIANT = 8  # characters after a model that has no maker before it
_FOR_FREIGHT = re.compile(rf"(?i)[ -]*(?:\(?(?:freighter|cargo)\)?$|QT$|(?<=[\d -]){_CONVERSION})")
_LIGHTEST_FREIGHTER_KG = {"turboprop": 8000}  # below this, or 15 t for others, a last F is only a variant's letter


@cache
def _bts_types() -> dict[str, str]:
    return {code: ours for ours, codes in read_toml(BUNDLED / "codes.toml")["bts_type"].items() for code in codes}


def _key(name: str) -> str:
    return re.sub(r"[\W_]+", "", name.upper())


def _spellings(name: str) -> Iterator[str]:
    """With its maker and without. A short word or number, such as Cub or 172, needs the maker."""
    yield _key(name)
    model = _key(_MAKERS.sub("", name))
    if len(model) > 6 or (re.search(r"\d", model) and not (model.isdigit() and len(model) < 4)):
        yield model
        if model.startswith("7"):
            yield from (f"B{model}", f"BOEING{model}")


class TypeNames:
    def __init__(self, types: Iterable[Mapping[str, Any]]) -> None:
        """`types` are the rows of `aircraft_types`."""
        self.types = {row["aircraft_type"]: row for row in types}
        self._iata = {iata: code for code, row in self.types.items() for iata in (row["iata_codes"] or "").split()}
        self._whole_names: set[str] = set()
        self._named: dict[str, set[str]] = defaultdict(set)
        for code, row in self.types.items():
            for name in filter(None, (row["name"], *(row["other_names"] or "").split(";"))):
                self._whole_names.add(name.strip().upper())
                for spelling in _spellings(name.strip()):
                    self._named[spelling].add(code)

    def find(self, name: str) -> str | None:
        """By ICAO code, IATA code, name or model, in that order. None unless exactly one type fits."""
        code = name.strip().upper()
        if code in self.types:
            return code
        if code in self._iata:
            return self._iata[code]
        if _key(name) in self.types:
            return _key(name)
        if (listed := _VARIANTS.fullmatch(name.strip())) and code not in self._whole_names:
            return self._by_variants(listed)
        found = next((self._named[each] for each in _spellings(name.strip()) if each in self._named), None)
        found = found or self._by_model(name.strip())
        if not found and (plain := _FOR_FREIGHT.sub("", name.strip())) != name.strip():
            return self.find(plain)
        return next(iter(found)) if len(found) == 1 else None

    def _by_variants(self, listed: re.Match[str]) -> str | None:
        """A list of variants has the type of its first, unless another is of another."""
        first = listed.string[: listed.start(3)]
        found = {self.find(first)}
        for variant in listed[3].split("/")[1:]:
            is_a_model = bool(re.search(r"\d", variant))
            code = self.find((listed[1] if is_a_model else first) + variant.strip())
            found |= {code} if code or is_a_model else set()
        return found.pop() if len(found) == 1 else None

    def _by_model(self, name: str) -> set[str]:
        """The types whose pattern matches most of the model, and does not stop within a number."""
        if _SEVERAL.search(name):
            return set()
        whole, model = _key(name), _key(_MAKERS.sub("", name))
        lengths = {}
        for code, row in self.types.items():
            if not (row["make_pattern"] and row["model_pattern"]):
                continue
            made = model != whole and re.search(row["make_pattern"], name.upper())
            bare_number = whole.isdigit() and not re.fullmatch(r"7\d7\d{3}", whole)
            if not made and (bare_number or len(whole) <= _SHORTEST_MODEL):
                continue
            text = model if made else whole
            match = re.match(row["model_pattern"], text)
            is_told = match and (made or 4 <= match.end() >= len(text) - _LONGEST_VARIANT)
            if match and is_told and not _within_number(text, match.end()):
                lengths[code] = match.end()
        return {code for code, length in lengths.items() if length == max(lengths.values())}

    def says_freighter(self, name: str) -> bool:
        """An ICAO code does not tell a freighter from an airliner, and a name or an IATA code may."""
        code = self.find(name)
        if code is None or re.search("FREIGHT|CARGO", _key(name)):
            return code is not None
        heavy = (self.types[code]["mtow_kg"] or 0) > _LIGHTEST_FREIGHTER_KG.get(self.types[code]["engine_type"], 15_000)
        lettered = _FREIGHTER.search(_key(name)) and not _CUSTOMER_CODE.search(_key(name))
        return bool(heavy and (_key(name) in _FREIGHTER_CODES or lettered))

    def as_bts_codes(self, names: Collection[str], scheme: str | None) -> dict[str, str]:
        """The types of those names that are BTS's codes. With no stated scheme, the other names must settle it."""
        numbers = [name for name in names if re.fullmatch(r"\d{2,3}", name)]
        bts = {name: code for name in numbers if (code := _bts_types().get(name.zfill(3)))}
        iata = {name: code for name in names if (code := self._iata.get(name.upper())) and name not in self.types}
        only = {"bts": bts.keys() - iata.keys(), "iata": iata.keys() - bts.keys()}
        shown = [name for name, own in only.items() if own]
        scheme = scheme or (shown[0] if len(shown) == 1 else None)
        doubtful = sorted(name for name in bts if iata.get(name) != bts[name])
        if scheme is None and doubtful:
            name = doubtful[0]
            as_iata = f"{self._listed([iata[name]])} in IATA's" if name in iata else "none of IATA's, as others are"
            raise GroundlingError(
                f"aircraft_type {name} is {self._listed([bts[name]])} in BTS's codes, and {as_iata}; give "
                'type_codes = "bts" or "iata", or write ICAO codes'
            )
        if scheme == "bts" and (unknown := sorted(set(numbers) - set(bts))):
            raise GroundlingError(f"aircraft_type {unknown[0]} is none of BTS's codes that are known; write ICAO's")
        return bts if scheme == "bts" else {}

    def family(self, name: str) -> list[str]:
        """The types whose names start with this one, as those of a Boeing 737 do."""
        starts = tuple(each for each in (_key(name), _key(_MAKERS.sub("", name))) if len(each) >= 3)
        if re.fullmatch(r"3[0-8]0", _key(name)):  # IATA's code for an Airbus family
            starts = (f"A{_key(name)}",)
        return sorted({code for key, codes in self._named.items() if key.startswith(starts) for code in codes})

    def _listed(self, codes: Iterable[str]) -> str:
        return ", ".join(f"{code} ({self.types[code]['name'] or 'no name'})" for code in codes)

    def code(self, name: str) -> str:
        """As `find`, but a name that settles no type is refused with suggestions."""
        if found := self.find(name):
            return found
        if family := self.family(name) or self.family(_FOR_FREIGHT.sub("", name)):
            more = " and others" if len(family) > _MOST_SUGGESTED else ""
            raise GroundlingError(
                f"aircraft_type is {name!r}, which is not a known type; say which it is of "
                f"{self._listed(family[:_MOST_SUGGESTED])}{more}"
            )
        spellings = {code: {code} for code in self.types} | self._named
        near = get_close_matches(re.sub(r"(?<=\d)O", "0", _key(name)), spellings, n=8, cutoff=0)
        codes = list(dict.fromkeys(code for key in near for code in sorted(spellings[key])))
        raise GroundlingError(
            f"aircraft_type is {name!r}, which is not a known type; the nearest are {self._listed(codes[:4])}"
        )


def _within_number(model: str, end: int) -> bool:
    """Whether a match leaves one digit over, as 172 would of 1725. Two or three are a variant, as in A320-200."""
    return bool(re.match(r"\d(?!\d)", model[end:])) and model[end - 1].isdigit()
