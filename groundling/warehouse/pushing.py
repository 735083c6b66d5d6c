"""Copying releases to another store, and restoring what it has lost."""

from dataclasses import dataclass, field

from groundling.schemas.errors import GroundlingError
from groundling.warehouse.index import Index, merge_into, merged
from groundling.warehouse.releases import INDEX, LATEST, MANIFEST, DamagedRelease, Release, Store, sha256


@dataclass
class Pushed:
    copied: list[str] = field(default_factory=list)  # versions
    restored: list[str] = field(default_factory=list)  # files, each with its version
    notes: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)


def _restore(release: Release, target: Store, verify: bool) -> list[str]:
    """A remote file of the right size is taken to be right, unless `verify` asks to read it."""
    folder = target.backend / release.version
    listed = folder.sizes() if folder.is_remote and not verify else None
    sizes = {each["path"]: each["bytes"] for each in release.manifest["resources"]}
    sizes[MANIFEST] = len(release.manifest_bytes)
    restored = []
    for name, digest in (release.hashes | {MANIFEST: sha256(release.manifest_bytes)}).items():
        whole = sha256(folder.read(name) or b"") == digest if listed is None else listed.get(name) == sizes[name]
        if not whole:
            folder.write(name, release.manifest_bytes if name == MANIFEST else release.file(name))
            restored.append(f"{release.version}/{name}")
    return restored


def _copy(release: Release, target: Store) -> None:
    folder = target.backend / release.version
    if folder.read(MANIFEST) not in (None, release.manifest_bytes):
        raise GroundlingError(f"{target.backend} already has another release named {release.version}")
    release.write_files(folder)


def _differences(ours: Index, theirs: Index, target: Store) -> list[str]:
    """What the store knows and the source does not, as after a restore from a backup."""
    standing = [version for version, entry in ours["releases"].items() if not entry.get("withdrawn")]
    notes = [
        f"{target.backend} has withdrawn {version} ({reason}), and keeps it so; withdraw it here too"
        for version in standing
        if (reason := theirs["releases"].get(version, {}).get("withdrawn"))
    ]
    notes += [
        f"{target.backend} has withdrawn {version} ({entry['withdrawn']}), which is later than any release here; if "
        "this is a restored backup, withdraw what spoiled it before the next release is pushed"
        for version, entry in theirs["releases"].items()
        if entry.get("withdrawn") and version > max(ours["releases"], default="")
    ]
    notes += [
        f"{target.backend} keeps the tag {tag} at {theirs['tags'][tag]}, which was given later than this one's"
        for tag, version in ours["tags"].items()
        if theirs["tags"].get(tag, version) != version
    ]
    return notes


def _lost_index(their_latest: str, ours: Index, target: Store) -> str:
    if their_latest not in ours["releases"]:
        raise GroundlingError(
            f"{target.backend} has lost its {INDEX}, and its latest release, {their_latest}, is not one of these; push "
            f"from the workspace that made it, or delete the store's file `{LATEST}` to start the list again"
        )
    return (
        f"{target.backend} had lost its {INDEX}, which now lists only these releases, tags and withdrawals; any other "
        "publisher must push again"
    )


def push(source: Store, target: Store, every_release: bool = True, verify: bool = False) -> Pushed:
    """Copy the releases that the target lacks, and merge the index into its own.

    Lost files are restored in every release, or else only in the latest and those with a tag. A release that is
    damaged at the source is a problem, and holds back no other release and no withdrawal.
    """
    their_latest = target.latest()  # read first: the index is always at least as new
    ours, theirs = source.index(), target.index()
    merged(theirs, ours, target.backend)  # which refuses a clash before anything is written
    in_use = {source.latest(), *ours["tags"].values()}
    result = Pushed()
    if their_latest and not theirs["releases"]:
        result.notes.append(_lost_index(their_latest, ours, target))
    for version in sorted(ours["releases"]):
        is_new = version not in theirs["releases"]
        if not (is_new or every_release or version in in_use):
            continue
        try:
            release = source.open(version, warn=False)
            if is_new:
                _copy(release, target)
                result.copied.append(version)
            else:
                result.restored += _restore(release, target, verify)
        except DamagedRelease as error:
            result.problems.append(str(error))
            if is_new:
                del ours["releases"][version]
    merge_into(target, ours)
    result.notes += _differences(ours, target.index(), target)
    return result
