"""Loading files: open each, detect its layout, and stage a batch of it."""

import re
import shutil
import tempfile
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from groundling.files import limits
from groundling.files.atomic import sha256_file
from groundling.files.ignored_files import is_ignored
from groundling.files.reading import open_sheets, sheets_to_read
from groundling.files.sheet import Sheet
from groundling.files.unpack import check_size
from groundling.pipeline.staging import IngestReport, RawFile, Stager
from groundling.schemas.errors import GroundlingError
from groundling.schemas.profile import Profile, ReadOptions
from groundling.schemas.vocabulary import REVIEW_SHEET
from groundling.transforms.intake.layouts import Layout, detect, profiles
from groundling.warehouse.workspace import Workspace

_FEW = 5  # unread tables of one file, which each get their reason
_UNFINISHED = (".part", ".partial", ".crdownload", ".download", ".tmp", ".filepart")


def files_in(folder: Path) -> list[Path]:
    """Stray files and unfinished downloads are not data."""
    return [
        path
        for path in sorted(folder.rglob("*"))
        if path.is_file()
        and not any(map(is_ignored, path.relative_to(folder).parts))
        and path.suffix.lower() not in _UNFINISHED
    ]


class InputFile(NamedTuple):
    """A file, the name that it goes by, and the folder whose other tables it may be joined with."""

    path: Path
    name: str
    folder: Path
    downloaded: bool = False


def ingest(
    workspace: Workspace,
    paths: Sequence[Path],
    options: ReadOptions,
    dry_run: bool = False,
    strict: bool = False,
    unattended: bool = False,
) -> IngestReport:
    """Files and folders, each by its own name."""
    files = [file for path in paths for file in (files_in(path) if path.is_dir() else [path])]
    if not files:
        raise GroundlingError(f"{', '.join(map(str, paths))}: no files there")
    inputs = [InputFile(file, file.name, file.parent) for file in files]
    return ingest_files(workspace, inputs, options, dry_run, strict, unattended)


def ingest_files(
    workspace: Workspace,
    inputs: Sequence[InputFile],
    options: ReadOptions,
    dry_run: bool = False,
    strict: bool = False,
    unattended: bool = False,
) -> IngestReport:
    """Load all of the files or none. The caller holds the workspace's lock, unless this is a dry run.

    Unattended, a refused file does not stop the others, and a file that was loaded or withdrawn before is passed over.
    """
    with tempfile.TemporaryDirectory(dir=None if dry_run else workspace.staging()) as scratch:
        stager = Stager(workspace, Path(scratch), unattended, all(file.downloaded for file in inputs))
        Loader(stager, options, profiles(workspace.profiles, options.profile)).load(inputs)
        if not dry_run and not (strict and stager.intake.totals()["quarantined"]):
            stager.commit()
    return stager.intake


def raw_file(path: Path, scratch: Path, name: str | None = None) -> RawFile:
    if not path.is_file():
        raise GroundlingError(f"{path}: no such file")
    check_size(path.name, path.stat().st_size, limits.MAX_FILE_BYTES)
    copy = Path(tempfile.mkdtemp(dir=scratch)) / "raw"
    shutil.copyfile(path, copy)
    return RawFile(name or path.name, copy, sha256_file(copy))


class Loader:
    def __init__(self, stager: Stager, options: ReadOptions, candidates: Sequence[Profile]) -> None:
        self.stager = stager
        self.intake = stager.intake
        self.options = options
        self.profiles = candidates
        self.raws: dict[Sheet, RawFile] = {}

    def _refuse(self, message: str) -> None:
        if not self.stager.unattended:
            raise GroundlingError(message)
        self.intake.refused.append(message)

    def _open(self, file: InputFile) -> list[Sheet]:
        raw = raw_file(file.path, self.stager.scratch, file.name)
        sheets = open_sheets(raw.copy, file.name, self.stager.scratch, self.options.encoding)
        if not sheets:
            raise GroundlingError(f"{file.name} is empty")
        if any(sheet.title == REVIEW_SHEET for sheet in sheets):
            raise GroundlingError(f"{file.name} is a review workbook; give it by name to `groundling ingest`")
        if self.options.sheet:
            sheets = sheets_to_read(sheets, self.options.sheet, self.intake.notes)
            for sheet in sheets:
                sheet.hidden = False
        self.raws |= dict.fromkeys(sheets, raw)
        return sheets

    def layouts(self, inputs: Sequence[InputFile]) -> list[Layout]:
        folders: dict[Path, list[Sheet]] = defaultdict(list)
        for file in inputs:
            try:
                folders[file.folder] += self._open(file)
            except GroundlingError as error:
                self._refuse(str(error))
        candidates = self.profiles
        if self.options.sheet:
            candidates = [profile.model_copy(update={"sheet": None}) for profile in candidates]
        layouts, refused = detect(list(folders.values()), candidates, lend=not self.stager.unattended)
        useful = {self.raws[sheet] for layout in layouts for sheet in layout.origins}
        spare: dict[RawFile, dict[str, str]] = defaultdict(dict)
        for sheet in sorted(refused, key=lambda sheet: sheet.hidden):
            reason = f"{sheet.name} is a hidden sheet, and was left out" if sheet.hidden else refused[sheet]
            if self.raws[sheet] not in useful:
                self._refuse(reason)
                useful.add(self.raws[sheet])
            else:
                spare[self.raws[sheet]][sheet.name] = reason
        for raw, reasons in spare.items():
            titles = ", ".join(re.split(r"/| \[", name)[-1].removesuffix("]") for name in reasons)
            named = [f"{len(reasons)} other tables of {raw.name}: {titles}"]
            self.intake.notes += [f"Not read: {each}" for each in (named if len(reasons) > _FEW else reasons.values())]
        return sorted(layouts, key=lambda each: each.profile.table != "airports")  # the others refer to them

    def load(self, inputs: Sequence[InputFile]) -> None:
        for layout in self.layouts(inputs):
            try:
                self.stager.stage(layout, [self.raws[sheet] for sheet in layout.origins], self.options)
            except GroundlingError as error:
                self._refuse(str(error))
