import re
from collections import Counter

from manual import DOCS

from validation.workspaces import ROOT

PACKAGE = ROOT / "groundling"
FOLDERS = [path.parent for path in PACKAGE.rglob("*/__init__.py")]


def test_no_two_modules_or_folders_share_a_name():
    names = Counter([path.stem for path in PACKAGE.rglob("[!_]*.py")] + [folder.name for folder in FOLDERS])
    assert [name for name, count in names.items() if count > 1] == []


def test_the_architecture_page_agrees_with_the_folders():
    page = (DOCS / "architecture.md").read_text()
    listed = set(re.findall(r"(?m)^\| `([\w/]+)/` \|", page))
    assert listed == {folder.relative_to(PACKAGE).as_posix() for folder in FOLDERS} | {"data"}
    assert [path for path in re.findall(r"`([\w/]+/[\w.]*)`", page) if not (PACKAGE / path).exists()] == []
