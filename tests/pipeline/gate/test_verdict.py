"""The built-in checks. Their findings keep their ids, since stewards have accepted them by name."""

import pandas as pd
import pytest
from harness import ONE_MORE, contents, write

from groundling import open_release
from groundling.pipeline.gate.verdict import built_in_expectations, verdict_on
from groundling.schemas.config import Acceptance
from groundling.warehouse import publishing


@pytest.mark.slow
def test_the_gate_blocks_a_jump_until_it_is_accepted(published):
    published.ingest(ONE_MORE + "".join(f"N{n},2020-01-31,jet,landing\n" for n in range(40)))
    before = contents(published.root / "releases")
    blocked = published.refresh()
    assert not blocked.changed and contents(published.root / "releases") == before
    assert "Blocked candidate" in (published.root / "results" / "blocked.html").read_text()
    for finding in blocked.findings:
        if finding["severity"] == "error":
            assert published("accept", finding["id"], "--reason", "A backlog was loaded").status == 0
    done = published.refresh()
    assert (
        done.changed
        and "A backlog was loaded" in (published.root / "releases" / done.release / "datapackage.json").read_text()
    )


@pytest.mark.slow
def test_an_empty_table_never_replaces_a_full_one(published):
    published("batches", "--withdraw", "2", "--reason", "Test")
    result = published.refresh()
    assert not result.changed and any("vanished" in problem for problem in result.problems)


@pytest.mark.slow
def test_the_gate_notices_a_year_whose_phases_collapse_and_one_with_no_records(steward):
    rows = [
        f"{y}-{n},{y}-05-01,{'' if y == 2008 and n % 2 else 'landing'}\n" for y in range(2005, 2010) for n in range(40)
    ]
    steward.ingest("record_id,date,phase\n" + "".join(rows))
    steward.ingest("period,movements\n" + "".join(f"{year},9000000\n" for year in range(2005, 2011)))
    errors = {finding["id"] for finding in steward.refresh().findings if finding["severity"] == "error"}
    assert errors == {"completeness:default:phase 2008", "record_gaps:default:2010"}


def altered(release, folder, name, change):
    folder.mkdir()
    tables = {each: release.table(each) for each in release.tables}
    for each, table in (tables | {name: change(tables[name])}).items():
        publishing.write_table(folder, each, [publishing.to_arrow(each, table)])
    return publishing.seal(folder, "candidate", {})


def own_jets(rates, **values):
    rows = (rates.rate_set == "default") & (rates.aircraft_class == "jet") & (rates.phase == "all")
    return rates.assign(**{name: rates[name].mask(rows, value) for name, value in values.items()})


FAULTS = {
    "bounds": ("crash_rates", lambda t: own_jets(t, rate_lower=t.rate * 1.01), {"bounds:default"}),
    "too high": (
        "crash_rates",
        lambda t: own_jets(t, rate=2.0, rate_lower=1.0, rate_upper=3.0),
        {f"{check}:default:jet all" for check in ("impossible_rate", "high_rate", "unusual_rate")}
        | {f"{check}:default:jet all since OLD" for check in ("drift", "moved")},
    ),
    "ordered": ("location_models", lambda t: t.assign(value_lower=t.value + 1), {"ordered:location_models"}),
    "named model": (
        "model_presets",
        lambda t: t.assign(rates=t.rates.mask(t.preset == "enac", "absent")),
        {"references:enac rates"},
    ),
    "vanished": (
        "consequence_models",
        lambda t: t[t.model != "rand"],
        {"vanished:consequence_models rand since OLD"},
    ),
    "shrunk": ("aircraft_types", lambda t: t.head(len(t) // 3), {"shrunk:aircraft_types since OLD"}),
    "nothing": ("aircraft_types", lambda t: t.head(len(t) * 2 // 3), set()),
}


@pytest.mark.slow
@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_in_a_table_is_found_by_its_name(published, tmp_path, fault):
    name, change, expected = FAULTS[fault]
    old = open_release(published.root)
    verdict = verdict_on(built_in_expectations([], altered(old, tmp_path / "new", name, change), old), [])
    assert {finding.id.replace(old.version, "OLD") for finding in verdict.findings} == expected


def test_a_repeated_key_cannot_be_accepted(published, tmp_path):
    old = open_release(published.root)
    new = altered(old, tmp_path / "new", "consequence_models", lambda table: pd.concat([table, table.tail(1)]))
    accepted = [Acceptance(finding="unique_keys:consequence_models", reason="No matter")]
    (finding,) = verdict_on(built_in_expectations([], new, old), accepted).blocking
    assert "consequence_models has two rows for technica" in finding.detail


def test_a_stewards_model_with_a_taken_name_is_blocked(published):
    write(published.root / "models" / "model_presets.csv", "preset,rates,source\nnats,doe-1996,Own\n")
    (problem,) = published.refresh().problems
    assert "model_presets has two rows for nats; rename one" in problem
