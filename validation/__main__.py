"""Write docs/validation.md. Without the agencies' files, its part on the United States is left as it stands."""

import sys
import tempfile
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path

from groundling import assess
from groundling.report.study_page import map_svg
from groundling.schemas.vocabulary import BUNDLED
from groundling.warehouse.releases import Release
from validation import convergence, coverage, crashes, defaults, hsl, nats, others, recovery, routes, tolls, us
from validation.figures import Section
from validation.workspaces import CENSUS, ROOT, loaded, released

PAGE = ROOT / "docs" / "validation.md"
_US = "## The United States\n"
_INTRODUCTION = """# Validation

`python -m validation` writes this page, in about 20 minutes, and the tests hold its comparisons. Each figure comes
through the pipeline, from records to a release to a study. A figure agrees to its last printed digit unless a tolerance
or a note says otherwise; the computed one is shown with one more digit.
"""
_US_TEXT = """From NTSB's classic export to March 2017 and the FAA's tower counts, by the
[US recipe](us-recipe.md). This part is written only when `GROUNDLING_DATA` names a folder with
[those files](development.md#agency-files).
"""


def _simulations(release: Release, scratch: Path) -> Iterator[Section]:
    yield from crashes.sections(release)
    yield convergence.section(routes.made_up_release(scratch / "made-up"), scratch)
    yield from routes.sections(release)
    yield tolls.over_a_town(release, scratch)
    yield from coverage.sections()
    yield coverage.with_gaps(scratch)
    yield from recovery.sections()


def main() -> int:
    parts = [_INTRODUCTION]
    differing: list[str] = []

    def add(heading: str, sections: Iterable[Section]) -> None:
        parts.append(heading)
        for section in sections:
            print(section.title, file=sys.stderr)
            parts.append(section.markdown())
            differing.extend(f"{section.title}: {each.label}" for each in section.comparisons if not each.agrees)

    with tempfile.TemporaryDirectory() as scratch:
        release = released(loaded(Path(scratch) / "britain", config=hsl.ROUNDED_SHARES, empty=False))
        heathrow = assess(BUNDLED / "studies" / "heathrow.toml", release)
        PAGE.with_name("heathrow.svg").write_text(map_svg(heathrow), "utf-8")
        add("## Published figures\n", chain(hsl.sections(release), nats.sections(release), others.sections(release)))
        add("## A user's own case\n", defaults.sections(release, Path(scratch)))
        add("## Simulations\n", _simulations(release, Path(scratch)))
        if CENSUS.exists():
            add(f"{_US}\n{_US_TEXT}", us.sections(Path(scratch), PAGE.parent))
        else:
            parts.append(_US + PAGE.read_text("utf-8").partition(_US)[2])
    PAGE.write_text("\n".join(parts), "utf-8")
    print(*(f"Differs: {label}" for label in differing), f"Wrote {PAGE.name}", sep="\n")
    return bool(differing)


if __name__ == "__main__":
    sys.exit(main())
