"""Movements that were not counted."""

import numpy as np
import pytest

from groundling import GroundlingError
from groundling.maths.poisson import exact_bounds
from groundling.warehouse.workspace import Workspace
from validation.workspaces import derived, one_row

ACCIDENTS = "record_id,date,aircraft_class,phase\n" + "".join(
    f"A{n},{2015 + n % 5}-03-14,jet,landing\n" for n in range(20)
)
HOURS = "year,piston_hours,turbine_hours,helicopter_hours\n" + "".join(
    f"{year},,{hours},\n" for year, hours in enumerate([100, "", 300, 200, 200, 400], 2015)
)


def tables(steward, movements, estimate, more=""):
    steward.ingest(ACCIDENTS)
    steward.ingest("period,aircraft_class,movements\n" + movements)
    steward.configure(
        f'[[rate_sets]]\nname = "own"\nyears = [2015, 2019]\n{more}\n'
        f'estimated_exposure = {{ how = "It is made up.", error = 0.2, {estimate} }}'
    )
    return derived(Workspace(steward.root))


def yearly(found):
    return found["rate_years"].query("rate_set == 'own' and phase == 'all'").exposure.tolist()


def test_a_later_year_is_carried_back_by_the_hours(steward):
    steward.ingest(HOURS)
    found = tables(steward, "2020,jet,4000\n", 'fill_years = true, hours = { jet = "turbine" }')
    assert yearly(found) == [1000, 2000, 3000, 2000, 2000]
    assert found["rate_exposure"].query("rate_set == 'own' and outcome == 'counted'").estimated.all()
    row = one_row(found["crash_rates"], rate_set="own", phase="all")
    assert row.rate == 20 / 10_000 and "It is made up." in row.note and row.exposure_error == 0.2
    plain = np.log(exact_bounds(20)[1] / 20)
    assert np.log(row.rate_upper / row.rate) == pytest.approx(np.hypot(plain, 1.959964 * 0.2))


def test_years_between_counts_are_interpolated_and_a_share_is_taken(steward):
    found = tables(steward, "2016,jet,1000\n2020,jet,5000\n", "fill_years = true, share = 0.5", "skip_years = [2018]")
    assert yearly(found) == [500, 500, 1000, 2000]
    assert one_row(found["crash_rates"], rate_set="own", phase="all").crashes == 16


@pytest.mark.parametrize(
    ("hours", "cause"), [("jet", "needs turbine_hours for 2015-2020"), ("jets", "no entry for the class jet")]
)
def test_missing_hours_are_refused(steward, hours, cause):
    with pytest.raises(GroundlingError, match=cause):
        tables(steward, "2020,jet,4000\n", f'fill_years = true, hours = {{ {hours} = "turbine" }}')


def test_operations_narrow_both_sides(steward):
    steward.ingest("record_id,date,operation,phase\nA,2019-03-14,cargo,landing\nB,2019-03-15,passenger,landing\n")
    steward.ingest("period,operation,movements\n2019,Cargo,1000\n2019,passenger,9000\n")
    steward.configure('[[rate_sets]]\nname = "own"\noperations = ["cargo"]')
    assert steward.rates("own", phase="all").rate == 1 / 1000
