"""A label is the same label however it is typed."""

import unicodedata

import numpy as np
import pandas as pd
import pytest

from groundling.pipeline.derive.tables import derive_tables
from groundling.pipeline.records import current_inputs
from groundling.warehouse.workspace import Workspace
from validation.workspaces import derived, loaded, one_row

_CONFIG = """
[[rate_sets]]
name = "split"
dimensions = ["operation", "region", "country", "airport", "engine_type", "accident_type"]
"""
_LABELS = "aircraft_class,aircraft_type,airport,country,region,operation"
_JET = "jet,b738,eidw,ie,éire,"
_ACCIDENTS = f"""record_id,date,{_LABELS},phase,accident_type,damage
1,2012-05-14,{_JET}passenger,landing,landing_overrun,destroyed
2,2013-05-14,{_JET}passenger,landing,landing_overrun,destroyed
3,2013-05-15,{_JET}cargo,takeoff,takeoff_overrun,substantial
4,2013-06-15,prop,c172,egll,gb,south,passenger,takeoff,takeoff_overrun,destroyed
"""
_MOVEMENTS = f"""period,{_LABELS},movements
2012,{_JET}passenger,1000000
2013,{_JET}passenger,1100000
2013,{_JET}cargo,50000
2012,prop,c172,egll,gb,south,passenger,7000
2013,prop,c172,egll,gb,south,passenger,8000
"""
_REVISED = f"period,{_LABELS},movements\n2013,{_JET}passenger,1200000\n2013-03,{_JET}cargo,4000\n"
_SPELLINGS = (str.upper, str.title, str.lower, lambda text: unicodedata.normalize("NFD", text))


def _tables(folder, respell):
    folder.mkdir()
    paths = [folder / name for name in ("accidents.csv", "movements.csv", "revised.csv")]
    for path, text in zip(paths, (_ACCIDENTS, _MOVEMENTS, _REVISED), strict=True):
        header, *rows = text.splitlines()
        path.write_text("\n".join([header, *(",".join(map(respell, row.split(","))) for row in rows), ""]), "utf-8")
    return derived(loaded(folder / "workspace", paths, _CONFIG))


def _comparable(table):
    table = table.filter(regex="^(?!note|source)")
    texts = {name: table[name].str.normalize("NFC").str.lower() for name in table if table[name].dtype == "str"}
    return table.assign(**texts).sort_values(list(table), ignore_index=True)


@pytest.mark.slow
def test_labels_in_any_case_or_encoding_give_the_same_tables(tmp_path):
    clean = _tables(tmp_path / "clean", str)
    labels = dict.fromkeys(("country", "engine_type"), "all") | {"rate_set": "split", "aircraft_class": "jet"}
    row = one_row(clean["crash_rates"], phase="all", operation="passenger", **labels)
    assert (row.crashes, row.exposure) == (2, 2_200_000)
    for seed in range(2):
        random = np.random.default_rng(seed)
        typed = _tables(tmp_path / str(seed), lambda text, random=random: random.choice(_SPELLINGS)(text))
        for name in ("crash_rates", "airport_movements"):
            pd.testing.assert_frame_equal(_comparable(typed[name]), _comparable(clean[name]))


_FEW_ACCIDENTS = """record_id,date,aircraft_class,phase,airport,region,operation,engine_type
1,2012-05-14,big jet,Take-off,LHR,South East,air taxi,Turbofan
2,2012-05-15,Big_Jet,landing,EGLL,south_east,air_taxi,jet
3,2012-05-16,small jet,landing,EGKK,South East,cargo,Reciprocating
"""
_FEW_MOVEMENTS = (
    "period,aircraft_class,region,movements\n2012,Big_Jet,south_east,2000\n2012,small jet,South East,1000\n"
)


def _few(steward, settings):
    steward.configure("".join(f'[[rate_sets]]\nname = "{name}"\n{text}\n' for name, text in settings.items()))
    for name, text in (("accidents.csv", _FEW_ACCIDENTS), ("movements.csv", _FEW_MOVEMENTS)):
        assert steward.ingest(text, name=name).json["quarantined"] == 0
    return derive_tables(current_inputs(Workspace(steward.root)))


@pytest.mark.slow
def test_a_rule_finds_a_value_as_any_file_would_write_it(steward):
    dropped = {
        "operation": ("Air Taxi", 1),
        "aircraft_class": ("big jet", 1),
        "region": ("South East", 0),
        "airport": ("LHR", 1),
        "engine_type": ("Reciprocating", 2),
        "phase": ("Take-off", 2),
    }
    rules = {
        column: f'rules = [{{ name = "Rule", column = "{column}", drop = ["{value}"] }}]'
        for column, (value, _) in dropped.items()
    }
    tables, _ = _few(steward, rules | {"plain": ""})
    counted = tables["rate_records"].groupby("rate_set").weight.sum().to_dict()
    assert counted == {column: left for column, (_, left) in dropped.items()} | {"plain": 3}


@pytest.mark.slow
def test_a_pool_finds_its_classes_in_any_spelling_or_says_that_it_cannot(steward):
    pools = {"found": 'pool = [["big jet", "Small_Jet"]]', "lost": 'pool = [["bigg jet", "small jet"]]'}
    tables, measures = _few(steward, pools)
    found, lost = (
        one_row(tables["crash_rates"], rate_set=name, aircraft_class="small jet", phase="all") for name in pools
    )
    assert (found.crashes, found.exposure, lost.crashes, lost.exposure) == (3, 3000, 1, 1000)
    assert "bigg jet" in lost.note
    assert [each.subject for each in measures if each.check == "unpooled"] == ["lost:small jet"]
