import json
import re
import runpy
import tomllib

import pytest
from harness import run
from manual import DOCS, follow

from groundling import open_release
from groundling.schemas import config, expect, profile, study
from groundling.schemas.settings import Settings
from validation.workspaces import one_row


def test_the_tutorial_gives_the_figures_that_it_quotes(tmp_path):
    follow("tutorial.md", tmp_path)
    text = " ".join((DOCS / "tutorial.md").read_text().split())
    for folder, words in (("town", "encloses"), ("first/results/town", "has grown to")):
        contours = json.loads((tmp_path / folder / "summary.json").read_text())["scenarios"][0]["contours"]
        assert f"{words} {contours[1]['area_ha']:.0f} hectares" in text
    release = open_release(tmp_path / "first")
    assert one_row(release.table("crash_rates"), rate_set="default", aircraft_class="jet", phase="landing").rate == 5e-7


@pytest.mark.slow
def test_the_analysts_steps(tmp_path):
    follow("analyst.md", tmp_path)
    assert "no basis for a decision" in (tmp_path / "manston" / "results" / "report.html").read_text()


def test_buildings_and_helipads(tmp_path):
    assert follow("buildings.md", tmp_path).count("Impacts on buildings in a year") == 2


def test_every_page_is_in_the_readmes_list():
    listed = set(re.findall(r"docs/([\w-]+\.md)", (DOCS.parent / "README.md").read_text()))
    assert {page.name for page in DOCS.glob("*.md") if not page.name.startswith("validation-")} == listed


@pytest.mark.slow
def test_the_stewards_guide(tmp_path):
    printed = follow("steward.md", tmp_path)
    assert "Accidents counted: 1" in printed and "The report gives tonnes" in printed


def test_a_new_layout_needs_only_the_edits_that_its_page_names(tmp_path):
    printed = follow("profiles.md", tmp_path)
    draft = tomllib.loads(run("profiles", "--draft", tmp_path / "agency.csv").out)
    edited = tomllib.loads((tmp_path / "ws/profiles/agency.toml").read_text())
    del edited["source"], edited["columns"]["damage"], edited["columns"]["phase"]["codes"]["Circuit"]
    assert edited.items() <= draft.items() and "destroyed" in printed


@pytest.mark.slow
def test_the_study(tmp_path):
    assert "Half as much again" in follow("study.md", tmp_path)
    assert (tmp_path / "results" / "results.gpkg").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("page", "expected"),
    [
        ("releases.md", "identical, byte for byte"),
        ("sources.md", "ok"),
        ("gate.md", "would publish nothing"),
        ("operating.md", "run records"),
    ],
)
def test_pages_that_start_from_a_workspace(published, page, expected):
    assert expected in follow(page, published.root.parent)


def test_the_generated_pages_are_current():
    for page, make in runpy.run_path(DOCS / "generate.py")["PAGES"].items():
        assert (DOCS / page).read_text() == make(), "run python docs/generate.py"


@pytest.mark.parametrize(
    ("module", "pages"),
    [
        (config, "configuration.md"),
        (expect, "gate.md"),
        (profile, "profile-keys.md"),
        (study, "study.md models.md new-study.md people.md report.md"),
    ],
)
def test_every_key_is_documented(module, pages):
    models = [each for each in vars(module).values() if isinstance(each, type) and issubclass(each, Settings)]
    keys = {
        field.alias or name for m in models if m.__module__ == module.__name__ for name, field in m.model_fields.items()
    }
    text = " ".join((DOCS / name).read_text() for name in pages.split())
    assert keys - set(re.findall(r"\w+", text)) == set()


def test_links_lead_somewhere():
    for page in (DOCS.parent / "README.md", *DOCS.glob("*.md")):
        for path, anchor in re.findall(r"\]\((?!https://)([^)#]+)#?([^)]*)\)", page.read_text()):
            target = (page.parent / path).read_text(errors="replace")  # it may be a picture
            headings = re.findall(r"(?m)^#+ (.*)", re.sub("['`.]", "", target.lower()).replace("-", " "))
            assert not anchor or anchor.replace("-", " ") in headings, (page.name, path, anchor)


def test_the_modellers_page(published, capsys):
    follow("modeller.md", published.root.parent)
    assert "total losses" in capsys.readouterr().out
