import re

from manual import DOCS

from validation.workspaces import ROOT

PACKAGE = ROOT / "groundling"
FOLDERS = [path.parent for path in PACKAGE.rglob("*/__init__.py")]


def test_the_architecture_page_agrees_with_the_folders():
    page = (DOCS / "architecture.md").read_text()
    listed = set(re.findall(r"(?m)^\| `([\w/]+)/` \|", page))
    assert listed == {folder.relative_to(PACKAGE).as_posix() for folder in FOLDERS} | {"data"}
    assert [path for path in re.findall(r"`([\w/]+/[\w.]*)`", page) if not (PACKAGE / path).exists()] == []
