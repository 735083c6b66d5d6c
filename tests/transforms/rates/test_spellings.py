"""A label is the same label however it is typed."""

import unicodedata

import numpy as np
import pandas as pd
import pytest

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
