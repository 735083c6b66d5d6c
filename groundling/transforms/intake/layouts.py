"""Which profile describes which sheets."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from groundling.files.dates import parse_period
from groundling.files.formats.parquet_and_json import JsonSheet
from groundling.files.ignored_files import is_ignored
from groundling.files.sheet import Header, Sheet, best_header, header_key
from groundling.schemas.errors import GroundlingError, suggest
from groundling.schemas.profile import Join, Profile
from groundling.schemas.settings import parse, read_toml
from groundling.schemas.tables import RECORD_TABLES
from groundling.schemas.vocabulary import BUNDLED

QUARANTINE_ID = "quarantineid"


@cache
def _code_maps() -> dict[str, dict[str, list[str]]]:
    return read_toml(BUNDLED / "codes.toml")


def load_profile(path: Path) -> Profile:
    profile = parse(Profile, {"name": path.stem} | read_toml(path), path.name)
    links = [(name, link) for name, column in profile.columns.items() for link in column.chain]
    for name, column in links:
        if isinstance(column.codes, str):
            if column.codes not in _code_maps():
                raise GroundlingError(
                    f"{path.name}: columns.{name}.codes is unknown; {suggest(column.codes, _code_maps())}"
                )
            column.codes = {code: ours for ours, codes in _code_maps()[column.codes].items() for code in codes}
    return profile


@cache
def _bundled_profiles() -> list[Profile]:
    return [load_profile(path) for path in sorted((BUNDLED / "profiles").glob("*.toml"))]


def bundled_sources() -> set[str]:
    return {profile.source for profile in _bundled_profiles()}


def is_bundled(profile: Profile) -> bool:
    return any(profile.columns == each.columns for each in _bundled_profiles())


def own_profiles(folder: Path) -> dict[Path, Profile]:
    return {path: load_profile(path) for path in sorted(folder.glob("*.toml")) if not is_ignored(path.name)}


def profiles(folder: Path, wanted: str | None = None) -> list[Profile]:
    """A workspace's profiles and the bundled ones, or only the one that `wanted` names or is the path of."""
    known = {profile.name: profile for profile in (*_bundled_profiles(), *own_profiles(folder).values())}
    if wanted is None:
        return list(known.values())
    if wanted in known:
        return [known[wanted]]
    if wanted.endswith(".toml"):
        return [load_profile(Path(wanted))]
    raise GroundlingError(f"no profile {wanted!r}; {suggest(wanted, known)}")


@dataclass
class Layout:
    """A sheet with the profile that reads it, and the sheets that it is joined to."""

    profile: Profile
    sheet: Sheet
    header: Header
    joined: list[tuple[Join, Sheet, Header]] = field(default_factory=list)
    origins: list[Sheet] = field(default_factory=list)  # as they were opened
    borrowed: list[Sheet] = field(default_factory=list)  # joined sheets that also serve elsewhere
    notes: list[str] = field(default_factory=list)

    @property
    def origin(self) -> Sheet:
        """The main sheet, as it was opened."""
        return self.origins[0]


def needs_of(profile: Profile) -> list[list[str]]:
    """The columns without which the profile cannot work, each as a list of alternatives."""
    needs = [[name] for name in profile.detect] + [count.sources for count in profile.counts]
    if profile.ends:
        needs += [profile.ends.origin, profile.ends.destination]
    if profile.across:  # or any table with years for titles would do
        needs += [column.sources for column in profile.columns.values() if column.sources][:1]
    if not profile.joins and not profile.explode:
        required = [profile.columns.get(name) for name in RECORD_TABLES[profile.table].required]
        for column in filter(None, required):
            if column.sources and not (column.value or column.join or column.otherwise):
                needs.append(column.sources)
            needs += [[name] for name in (column.year, column.month, column.day) if name]
    return list({header_key(names[0]): names for names in needs}.values())


def _match(sheet: Sheet, profile: Profile) -> tuple[Header | None, list[str]]:
    headers = sheet.headers(profile.header_rows, profile.header_groups)
    if profile.across:
        headers = (header for header in headers if any(map(is_period, header.titles)))
    return best_header(headers, needs_of(profile))


def is_period(title: str) -> bool:
    return bool(title and (parse_period(title) or re.fullmatch(r"(?i)(FY ?)?\d{4}[-/]\d\d|FY ?\d{2,4}", title)))


def _match_join(sheet: Sheet, join: Join) -> tuple[Header | None, list[str]]:
    return best_header(sheet.headers(), [[name] for name in join.detect])


def _likeness(sheet: Sheet, profile: Profile) -> tuple[float, int]:
    """Ranks the profiles that a sheet fails: by the columns that it has, and then by how few it lacks."""
    _, lacking = _match(sheet, profile)
    needs_met = len(needs_of(profile)) - len(lacking)
    return needs_met + _familiar(sheet, profile), -len(lacking)


def _refusal(sheet: Sheet, candidates: Sequence[Profile]) -> str:
    for profile in candidates:
        for join in profile.joins:
            _, lacking = _match_join(sheet, join)
            if not lacking:
                main = ", ".join(profile.detect)
                return f"{sheet.name} is the {join.name} table of {profile.name}; load it with the file that has {main}"
    profile = max(candidates, key=lambda candidate: _likeness(sheet, candidate))
    _, lacking = _match(sheet, profile)
    if not lacking:
        return f"{sheet.name} is left out, since {profile.name} reads the sheet {profile.sheet}"
    if profile.across and not any(is_period(title) for header in sheet.headers() for title in header.titles):
        lacking = ["for each period, titled with that period alone"]
    lacks = f"lacks the {'columns' if len(lacking) > 1 else 'column'} {', '.join(lacking)}"
    if len(candidates) == 1:
        return f"{sheet.name} {lacks} (read as {profile.name})"
    draft = "`groundling profiles --draft FILE` writes a profile for it to edit"
    if len(lacking) == len(needs_of(profile)) and not _familiar(sheet, profile):
        return (
            f"{sheet.name} matches no known layout, and none is near: accidents need the columns record_id and date, "
            f"and movements need period and movements. {draft}"
        )
    return f"{sheet.name} matches no known layout. The nearest is {profile.name}, for which it {lacks}. {draft}"


def _familiar(sheet: Sheet, profile: Profile) -> float:
    """How much a sheet looks like a profile's, by the optional columns too."""
    known = {header_key(name) for column in profile.columns.values() for name in column.sources}
    best = max((len(known.intersection(header.keys)) for header in sheet.headers()), default=0)
    return best / 2 if best > 1 else 0


def _fitting(sheet: Sheet, ranked: Sequence[Profile]) -> Layout | None:
    for profile in ranked:
        if profile.sheet and sheet.title and profile.sheet.casefold() != sheet.title.strip().casefold():
            continue
        if sheet.hidden and not profile.sheet:
            continue
        header, lacking = _match(sheet, profile)
        if header and not lacking:
            return _layout(profile, sheet, header)
    return None


def _ranked(candidates: Sequence[Profile]) -> list[Profile]:
    if len(candidates) > 1:
        candidates = [profile for profile in candidates if profile.automatic]
    return sorted(candidates, key=lambda profile: (-len(needs_of(profile)), not profile.sheet, profile.name))


def detect(
    folders: Sequence[Sequence[Sheet]], candidates: Sequence[Profile], lend: bool = False
) -> tuple[list[Layout], dict[Sheet, str]]:
    """The layouts among some sheets, and why each of the others cannot be read. The most demanding profile wins.

    Sheets are joined to those of their own folder. With `lend`, a folder that has no layout serves the others.
    """
    ranked = _ranked(candidates)
    fitting = {sheet: layout for sheets in folders for sheet in sheets if (layout := _fitting(sheet, ranked))}
    loose = [sheet for sheets in folders if lend and fitting.keys().isdisjoint(sheets) for sheet in sheets]
    refused = {}
    for sheets in folders:
        for layout in filter(None, map(fitting.get, sheets)):
            if problem := _join(layout, sheets, loose, fitting):
                refused[layout.origin] = problem
    used = {sheet for layout in fitting.values() for sheet in layout.origins}
    for sheets in folders:
        refused |= {sheet: _refusal(sheet, ranked) for sheet in sheets if sheet not in used}
    return [layout for layout in fitting.values() if layout.origin not in refused], refused


def _layout(profile: Profile, sheet: Sheet, header: Header) -> Layout:
    if profile.explode and isinstance(sheet, JsonSheet):
        flat = sheet.exploded(profile.explode, profile.nested)
        return Layout(profile, flat, next(flat.headers()), origins=[sheet])
    return Layout(profile, sheet, header, origins=[sheet])


def _tables_for(join: Join, sheets: Iterable[Sheet]) -> list[tuple[Sheet, Header]]:
    found = [(sheet, *_match_join(sheet, join)) for sheet in sheets if not sheet.hidden]
    return [(sheet, header) for sheet, header, lacking in found if header and not lacking]


def _join(layout: Layout, beside: Sequence[Sheet], loose: Sequence[Sheet], fitting: dict[Sheet, Layout]) -> str | None:
    """Adds the joined tables to the layout, or says why it cannot."""
    others = [sheet for sheet in beside if sheet not in fitting or fitting[sheet].profile is not layout.profile]
    for join in layout.profile.joins:
        if QUARANTINE_ID in layout.header.keys or set(map(header_key, join.detect)) <= set(layout.header.keys):
            continue  # already joined
        matches = _tables_for(join, others) or _tables_for(join, loose)
        if len(matches) > 1:
            return f"{layout.sheet.name}: two {join.name} tables were given; load one export at a time"
        if matches:
            sheet, header = matches[0]
            for table, titles, keys in ((layout.sheet, layout.header, join.on), (sheet, header, join.own_keys)):
                known = {
                    *titles.keys,
                    *(key for *_, joined in layout.joined for key in joined.keys if table is not sheet),
                }
                if absent := [name for name in keys if header_key(name) not in known]:
                    return f"{table.name} lacks the column {absent[0]}, by which {join.name} is joined"
            layout.joined.append((join, sheet, header))
            layout.origins.append(sheet)
            if sheet in fitting or sheet in loose:
                layout.borrowed.append(sheet)
        elif join.required:
            columns = ", ".join(join.detect)
            return f"{layout.sheet.name} needs its {join.name} table, with the columns {columns}; load them together"
        elif join.if_absent:
            layout.notes.append(f"{layout.sheet.name}: {join.if_absent}")
    return None


def joins_wanted(sheets: Sequence[Sheet], candidates: Sequence[Profile]) -> list[str] | None:
    """The joins of these sheets' layouts that none of them serves, or None if they have no layout."""
    layouts = [layout for sheet in sheets if (layout := _fitting(sheet, _ranked(candidates)))]
    wanted = [f"{each.profile.name}/{join.name}" for each in layouts for join in each.profile.joins]
    served = joins_served(sheets, [each.profile for each in layouts])
    return [join for join in wanted if join not in served] if layouts else None


def joins_served(sheets: Sequence[Sheet], candidates: Sequence[Profile]) -> list[str]:
    return [f"{each.name}/{join.name}" for each in candidates for join in each.joins if _tables_for(join, sheets)]


def joins_lent(sheets: Sequence[Sheet], candidates: Sequence[Profile]) -> list[str]:
    """Those that other files' layouts may use. Tables that a main table beside them joins are that one's alone."""
    layouts, _ = detect([sheets], candidates)
    own = {sheet for layout in layouts for sheet in layout.origins if layout.joined}
    return joins_served([sheet for sheet in sheets if sheet not in own], candidates)
