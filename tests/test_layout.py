import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions

from manual import DOCS

from validation.workspaces import ROOT

PACKAGE = ROOT / "groundling"
FOLDERS = [path.parent for path in PACKAGE.rglob("*/__init__.py")]


def test_the_architecture_page_agrees_with_the_folders():
    page = (DOCS / "architecture.md").read_text()
    listed = set(re.findall(r"(?m)^\| `([\w/]+)/` \|", page))
    assert listed == {folder.relative_to(PACKAGE).as_posix() for folder in FOLDERS} | {"data"}
    assert [path for path in re.findall(r"`([\w/]+/[\w.]*)`", page) if not (PACKAGE / path).exists()] == []


def test_every_library_that_is_imported_is_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    declared = [*project["dependencies"], *(each for own in project["optional-dependencies"].values() for each in own)]
    nodes = [node for path in PACKAGE.rglob("*.py") for node in ast.walk(ast.parse(path.read_text()))]
    modules = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    modules |= {name.name for node in nodes if isinstance(node, ast.Import) for name in node.names}
    outside = {name.partition(".")[0] for name in modules} - sys.stdlib_module_names - {"groundling"}
    providers = packages_distributions()
    imported = {providers[name][0].lower().replace("_", "-") for name in outside}
    assert imported - {re.match(r"[\w-]+", each)[0] for each in declared} == set()
