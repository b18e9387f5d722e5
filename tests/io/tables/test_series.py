from datetime import UTC, datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from kinetica.diagnostics import Findings, InputError
from kinetica.io.tables.reader import read_table
from kinetica.io.tables.series import check_coverage, read_series

START = datetime(2008, 7, 11, tzinfo=UTC)


@pytest.fixture
def findings():
    return Findings()


@pytest.fixture
def series(write, findings):
    def read(text, along="t", column="O3", along_column=None, start=None, unit=None, **options):
        table = read_table(write("obs.csv", text), **options)
        return read_series(
            table,
            column,
            along,
            axis=along_column and table.column(along_column),
            start=start,
            unit=unit,
            findings=findings,
        )

    return read


@pytest.mark.parametrize(
    "text",
    [
        "O3,T,t [min]\n1,298,60\n2,299,120\n",
        "TIME (h),O3\n1,1\n2,2\n",
        "time.s,O3\n3600,1\n7200,2\n",
        "Hours,O3\n1,1\n2,2\n",
        "when,O3\n2008-07-11T01:00Z,1\n2008-07-11T02:00Z,2\n",
        "Date,Time (UTC+8),O3\n2008-07-11,09:00,1\n2008-07-11,10:00:00,2\n",
        "date,time [UTC],O3\n2008-07-11 00:00:00.0,1:00,1\n2008-07-11 00:00:00.0,2:00,2\n",
        "date time O3\n2008-07-11 01:00Z 1\n2008-07-11 02:00Z 2\n",
        "date time [UTC] O3\n2008-07-11   01:00 1\n2008-07-11   02:00 2\n",
        "time,date,O3\n0,2008-07-11T01:00Z,1\n3600,2008-07-11T02:00Z,2\n",
    ],
)
def test_the_time_column_is_found(series, findings, text):
    samples = series(text, start=START)
    assert (samples.knots.tolist(), samples.values.tolist()) == ([3600, 7200], [1, 2])
    assert not findings.warnings


def test_first_column_is_the_time_when_there_are_no_headings(series):
    assert_array_equal(series("0 5\n60 6\n", column="2").knots, [0, 60])


def test_days_with_hours_apart_are_not_counted_from_the_start(series):
    with pytest.raises(InputError, match="not clear"):
        series("date,time [h],O3\n2008-07-12,1,1\n2008-07-12,2,2\n", start=START, timezone="UTC")


def test_a_mixing_ratio_in_the_name_is_the_unit(series):
    assert series("t,O3_ppbv\n0,30\n", column="O3_ppbv").unit == "ppbv"


@pytest.mark.parametrize("name", ["PHOTO.O3.s-1", "O3.molecule cm-3", "NO/NO2", "site_m", "run h2"])
def test_other_names_give_no_warning(series, findings, name):
    series(f"t,{name}\n0,30\n", column=name)
    assert not findings.warnings


def test_temperature_is_not_time(series):
    with pytest.raises(InputError, match="no column for the time"):
        series("T,O3\n298,1\n")
    assert series("clock [h],O3\n1,1\n", along_column="clock").knots == [3600]


@pytest.mark.parametrize(
    ("along", "heading", "size"),
    [
        ("z", "Altitude [km]", 1e5),
        ("z", "z_m", 100),
        ("depth", "depth (mm)", 0.1),
        ("x", "x [cm]", 1),
        ("sza", "SZA [deg]", np.pi / 180),
        ("sza", "sza", np.pi / 180),
    ],
)
def test_decreasing_profiles_come_out_increasing_in_internal_units(series, along, heading, size):
    samples = series(f"{heading},O3 [ppb]\n60,3\n30,2\n0,1\n", along)
    assert_allclose(samples.knots, np.array([0, 30, 60]) * size, rtol=1e-14)
    assert (samples.values.tolist(), samples.unit) == ([1, 2, 3], "ppb")


@pytest.mark.parametrize(
    ("along", "text", "expected"),
    [
        ("z", "z,O3\n0,1\n", "needs a unit"),
        ("sza", "sza,O3\n0,1\n1.5,1\n", "needs a unit"),
        ("z", "z [hPa],O3\n0,1\n", "not a unit for a height"),
        ("z", "z [m],O3\n3,1\n2,1\n2.5,1\n1,1\n", "out of order on line 3 and line 4"),
        ("t", "t,O3\n0,1\n20,1\n10,1\n", "out of order on line 3 and line 4"),
        ("t", "t,O3\n0,1\n10,1\n10,2\n", "repeated with different values on line 3 and line 4"),
        ("t", "t,O3\n0,1\n,2\n", "no time on line 3"),
        ("t", "t,O3\n0,\n1,NaN\n", "holds no values"),
    ],
)
def test_mistakes(series, along, text, expected):
    with pytest.raises(InputError, match=expected):
        series(text, along)


def test_gap_fill_value_and_repeated_time_are_all_named_at_once(series):
    with pytest.raises(InputError) as caught:
        series("t,O3\n0,1\n10,NaN\n20,-9999\n30,2\n30,3\n40,3e6\n")
    found = {(each.span.line, each.severity) for each in caught.value.diagnostics}
    assert found == {(3, "warning"), (4, "error"), (6, "error")}


def test_gaps_are_bridged_with_a_warning_and_a_millionfold_jump_is_kept(series, findings):
    samples = series("t,O3\n0,1\n10,NaN\n20,-9999\n30,3\n30,3\n40,3e6\n", missing=[-9999])
    assert (samples.knots.tolist(), samples.values.tolist()) == ([0, 30, 40], [1, 3, 3e6])
    (warning,) = findings.warnings
    assert "lines 3, 4" in warning.message


@pytest.mark.parametrize(("low", "high"), [(0, 200), (100, 200.001)])
def test_a_run_beyond_the_data_is_an_error(series, findings, low, high):
    check_coverage(series("t,O3\n100,10\n200,50\n"), low, high, findings)
    (error,) = findings.errors
    assert "cover 100 to 200 s" in error.message
    assert "outside: hold" in error.remedy


@pytest.mark.parametrize(
    ("text", "end"), [("t,O3\n0,1\n3600,2\n", 3600), ("t [h],O3\n0,1\n4.1,2\n", 14760)]
)
def test_data_that_span_exactly_the_run_are_enough(series, findings, text, end):
    check_coverage(series(text), 0, end, findings)
    assert not findings.errors + findings.warnings


def test_coverage_of_a_profile_is_given_in_metres(series, findings):
    check_coverage(series("z [km],O3\n0,1\n2,1\n", "z"), 0, 3e5, findings)
    assert "cover 0 to 2000 m, but the run needs 0 to 3000 m" in findings.errors[0].message
