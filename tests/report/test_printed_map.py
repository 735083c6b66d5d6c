import re
from itertools import combinations

import pytest

from groundling import assess
from groundling.report.study_page import map_svg


@pytest.mark.slow
def test_the_names_of_close_parallel_runways_do_not_cover_each_other():
    traffic = [{"runway": name, "aircraft_type": "B738", "landings": 30_000} for name in ("16L", "16R")]
    svg = map_svg(assess({"name": "Van Nuys", "airport": "KVNY", "traffic": traffic}, other_models=False))
    places = [(float(x), float(y)) for x, y in re.findall(r'<text x="([\d.]+)" y="([\d.]+)"[^>]*>\d\d[LR]<', svg)]
    assert len(places) == 4
    assert all(abs(x - x0) >= 24 or abs(y - y0) >= 12 for (x, y), (x0, y0) in combinations(places, 2))
