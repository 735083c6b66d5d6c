"""The workspace's records as they stand: batches, with the corrections on top."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from groundling.files import database
from groundling.files.table_reader import TableReader
from groundling.runs.progress import say
from groundling.schemas.config import Acceptance, Config
from groundling.schemas.errors import GroundlingError
from groundling.schemas.tables import ACCIDENTS, ANSWERS, CORRECTIONS, MOVEMENTS
from groundling.transforms.linkage.answers import Answers
from groundling.transforms.linkage.corrections import apply_corrections
from groundling.warehouse import catalogue, flags, quarantine
from groundling.warehouse.batches import Batch, active_batches, all_batches
from groundling.warehouse.releases import Release, Store
from groundling.warehouse.workspace import ANSWERS as ANSWERS_FILE
from groundling.warehouse.workspace import CONFIG, CORRECTIONS_HEADER, Workspace, load_config
from groundling.warehouse.workspace import CORRECTIONS as CORRECTIONS_FILE


@dataclass(frozen=True)
class Inputs:
    """A workspace's batches and settings at one moment."""

    batches: Sequence[Batch]
    settings: Mapping[str, Path]  # by their names in the workspace
    cache: Path | None = field(default=None, compare=False)

    @property
    def config(self) -> Config:
        return load_config(self.settings[CONFIG]) if CONFIG in self.settings else Config()

    @cached_property
    def answers(self) -> Answers:
        return read_answers(self.settings.get(ANSWERS_FILE))

    @property
    def has_corrections(self) -> bool:
        """Whether there is more than the header that a new workspace has."""
        return (
            CORRECTIONS_FILE in self.settings
            and self.settings[CORRECTIONS_FILE].read_bytes() != CORRECTIONS_HEADER.encode()
        )

    @property
    def acceptances(self) -> list[Acceptance]:
        answered = self.answers.given("finding").itertuples()
        return [*self.config.accept, *(Acceptance(finding=row.subject, reason=row.reason) for row in answered)]

    @property
    def models(self) -> dict[str, Path]:
        """The workspace's own files of models."""
        return {name: path for name, path in self.settings.items() if name.startswith("models/")}


def read_answers(path: Path | None) -> Answers:
    if path is None or not path.exists():
        return Answers()
    return Answers(TableReader(ANSWERS, closed=True).read(path, ANSWERS_FILE))


def standing_inputs(workspace: Workspace) -> Inputs:
    """With the settings where they lie. Nothing is written."""
    paths = {name: workspace.root / name for name in (CONFIG, CORRECTIONS_FILE, ANSWERS_FILE)}
    return Inputs(active_batches(workspace), {name: path for name, path in paths.items() if path.exists()})


def current_inputs(workspace: Workspace) -> Inputs:
    """The settings are copied to the raw store first, so that an edit cannot change them half-way."""
    settings = {name: workspace.raw(sha256) for name, sha256 in workspace.snapshot_settings().items()}
    return Inputs(active_batches(workspace), settings, workspace.cache)


def release_inputs(workspace: Workspace, release: Release) -> Inputs:
    """The batches and settings that a release was made from, withdrawn since or not."""
    batches = {batch.name: batch for batch in all_batches(workspace)}
    settings = {name: workspace.raw(sha256) for name, sha256 in release.manifest["settings"].items()}
    names = [entry["batch"] for entry in release.manifest["inputs"]]
    lost = [name for name in names if name not in batches]
    lost += [name for name, path in settings.items() if not path.exists()]
    if lost:
        raise GroundlingError(f"this workspace no longer has {lost[0]}, which release {release.version} was made from")
    return Inputs([batches[name] for name in names], settings)


def create_corrected_views(connection: database.Connection, inputs: Inputs) -> list[str]:
    """Returns what is wrong with the corrections. Those that still match are applied, and then the answers."""
    catalogue.create_views(connection, inputs.batches)
    quarantine.create_quarantine(connection, inputs.batches, inputs.answers.given("quarantine", "drop"))
    stale = _correct(connection, inputs.settings[CORRECTIONS_FILE]) if inputs.has_corrections else []
    if len(positions := inputs.answers.positions):
        flags.store_positions(connection, positions)
    return stale


def _correct(connection: database.Connection, path: Path) -> list[str]:
    stale = []
    try:
        reader = TableReader(CORRECTIONS, closed=True)
        corrections = reader.read(path, CORRECTIONS_FILE)
        for note in reader.notes:
            say(note)
        for table in (ACCIDENTS, MOVEMENTS):
            own = corrections[corrections.table.fillna(ACCIDENTS.name) == table.name]
            if len(own):
                named = "record_id in (select unnest(?::varchar[]))"
                ids = own.record_id.tolist()
                records = database.fetch(connection, f"from {table.name} where {named}", [ids])
                held = database.fetch(
                    connection, f'from quarantine_rows where {named} and "table" = ?', [ids, table.name]
                )
                result = apply_corrections(table, own, records, held)
                catalogue.store_corrected(connection, table, result.records)
                quarantine.release_rows(connection, result.released)
                stale += result.stale
    except GroundlingError as error:
        stale.append(str(error))
    return stale


def _populate(connection: database.Connection, workspace: Workspace) -> list[str]:
    stale = create_corrected_views(connection, standing_inputs(workspace))
    if latest := Store(workspace.releases).latest():
        catalogue.create_release_views(connection, workspace.releases / latest)
    return stale


@contextmanager
def warehouse(workspace: Workspace, release: Release | None = None) -> Iterator[database.Connection]:
    """A private connection to the records as they are now, or as they were for a release. It needs no lock."""
    with database.connect() as connection:
        if release:
            create_corrected_views(connection, release_inputs(workspace, release))
        else:
            for problem in _populate(connection, workspace):
                say(f"Not applied: {problem}")
        yield connection


def rebuild_catalogue(workspace: Workspace) -> None:
    try:
        with catalogue.rebuilding(workspace.catalogue) as connection:
            _populate(connection, workspace)
    except PermissionError:  # Windows will not replace a file that is open
        say(f"{workspace.catalogue.name} is open elsewhere and was not rebuilt; the next run will do it")
