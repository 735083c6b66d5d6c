"""Write the pages that docs/validation.md sums up. That on the United States needs the agencies' files."""

import sys
import tempfile
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path

from groundling import assess
from groundling.report.study_page import map_svg
from groundling.schemas.vocabulary import BUNDLED
from groundling.warehouse.releases import Release
from validation.figures import Section
from validation.published import hsl, nats, nlr_doe_groundlings, runways, us
from validation.simulations import (
    convergence,
    coverage,
    crashes,
    defaults,
    fit_recovery,
    fn_curve,
    other_results,
    routes,
)
from validation.workspaces import CENSUS, ROOT, loaded, released

DOCS = ROOT / "docs"
_NOTICE = """This page is part of [the validation](validation.md), and `python -m validation` writes it.
A figure agrees to its last printed digit unless a tolerance or a note says otherwise.
"""
_US_TEXT = """From NTSB's classic export to March 2017 and the FAA's tower counts, by the
[US recipe](us-recipe.md). This page is written only when `GROUNDLING_DATA` names a folder with
[those files](development.md#agency-files).
"""


def _simulations(release: Release, scratch: Path) -> Iterator[Section]:
    yield from crashes.sections(release)
    made_up = routes.made_up_release(scratch / "made-up")
    yield convergence.section(made_up, scratch)
    yield other_results.section(release, made_up)
    yield from routes.sections(release)
    yield fn_curve.over_a_town(release, scratch)
    yield from coverage.sections()
    yield coverage.with_gaps(scratch)
    yield from fit_recovery.sections()


def main() -> int:
    differing: list[str] = []

    def write(name: str, title: str, sections: Iterable[Section], *introduction: str) -> None:
        parts = [f"# {title}\n", _NOTICE, *introduction]
        for section in sections:
            print(section.title, file=sys.stderr)
            parts.append(section.markdown(depth=2))
            differing.extend(f"{section.title}: {each.label}" for each in section.comparisons if not each.agrees)
        (DOCS / f"validation-{name}.md").write_text("\n".join(parts), "utf-8")

    with tempfile.TemporaryDirectory() as scratch:
        release = released(loaded(Path(scratch) / "britain", config=hsl.ROUNDED_SHARES, empty=False))
        heathrow = assess(BUNDLED / "studies" / "heathrow.toml", release)
        (DOCS / "heathrow.svg").write_text(map_svg(heathrow), "utf-8")
        published = chain(hsl.sections(release), nats.sections(release), nlr_doe_groundlings.sections(release))
        write("published", "Published figures", published)
        write("defaults", "A user's own case", defaults.sections(release, Path(scratch)))
        write("simulations", "Simulations", _simulations(release, Path(scratch)))
        if CENSUS.exists():
            real = chain(us.sections(Path(scratch), DOCS), [runways.section(Path(scratch))])
            write("us", "The United States, and the world's runways", real, _US_TEXT)
    for label in differing:
        print(f"Differs: {label}")
    return bool(differing)


if __name__ == "__main__":
    sys.exit(main())
