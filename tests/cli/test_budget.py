import pandas as pd
import pytest
import xarray

MECHANISM = """
species A, B
slow: A -> B : 5e-4
fast: A -> : 1e-3
R: A + B -> 2 B : 1e-30
Q: A -> 2 B : 5e-4
"""
CASE = """
mechanism: m.kin
initial: {A: 1000}
emissions: {A: 2}
time: {end: 1000 s, every: 500 s}
"""


@pytest.fixture(autouse=True)
def files(write):
    write(
        "m.kin",
        MECHANISM,
    )
    write("case.yaml", CASE)


def test_it_ranks_writes_and_draws(kinetica, tmp_path):
    result = kinetica("budget", "case.yaml", "A", "--top", 1, "-o", "b.csv", "--plot", "b.svg")
    assert result.status == 0
    lines = [line.split() for line in result.out.splitlines()]
    assert ["emission", "2000", "100"] in lines and ["fast", "1000", "50", "A", "->"] in lines
    assert ["3", "others", "1000", "50"] in lines and "mean lifetime: 500 s" in result.out
    table = pd.read_csv(tmp_path / "b.csv").set_index(["time [s]", "term"])
    assert table.loc[(500, "slow"), "turnover [molecule/cm3]"] == pytest.approx(-250)
    assert (tmp_path / "b.svg").stat().st_size > 1000


def test_at_one_time_it_ranks_rates(kinetica, tmp_path):
    result = kinetica("budget", "case.yaml", "A", "--at", "time=500 s", "-o", "b.nc")
    assert "rate [molecule/cm3/s]" in result.out and "lifetime: 500 s" in result.out
    with xarray.open_dataset(tmp_path / "b.nc") as data:
        assert float(data["rate"].sel(term="fast")) == pytest.approx(-1)
    result = kinetica("budget", "case.yaml", "A", "--at", "time=7 min")
    assert result.status == 2 and "the nearest is 500 s" in result.err


@pytest.mark.parametrize(
    "arguments", [["a"], ["A", "--at", "5 km"], ["A", "--at", "time=1 m"], ["A", "-o", "b.txt"]]
)
def test_bad_arguments(kinetica, arguments):
    result = kinetica("budget", "case.yaml", *arguments)
    assert result.status == 2 and "help:" in result.err and not result.out
