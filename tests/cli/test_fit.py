import json
import math

import pytest

CASE = """
mechanism: decay.kin
initial: {A: 1e10}
time: {end: 5 min}
fit:
  data: data.csv
  parameters:
    k: {bounds: [1e-4, 1], scale: log}
"""


@pytest.fixture
def case(write):
    write("decay.kin", "species A\nparam k = 0.1 {1/s}\nR1: A -> : k")
    rows = (f"{t},{1e10 * math.exp(-t / 100) + 1e7 * (-1) ** t},x" for t in range(11, 300, 25))
    write("data.csv", "\n".join(["time [s],A,comment", *rows]))
    return write("case.yaml", CASE)


def test_a_fit_is_printed_stored_and_drawn(kinetica, case, tmp_path):
    outcome = kinetica("fit", case, "-o", "fit.json", "--plot", "fit.svg", "--profile")
    assert outcome.status == 0
    assert "95% by profile" in outcome.out and "12 observations" in outcome.out
    assert "column 'comment' is not used" in outcome.err
    stored = json.loads((tmp_path / "fit.json").read_text(), parse_constant=pytest.fail)
    assert stored["format_version"] == 1
    assert stored["parameters"]["k"]["value"] == pytest.approx(0.01, rel=1e-3)
    assert 0 < stored["parameters"]["k"]["stderr"] < 2e-5
    assert "<svg" in (tmp_path / "fit.svg").read_text()


@pytest.mark.slow
def test_a_posterior_is_saved_for_arviz(kinetica, case, tmp_path):
    pytest.importorskip("numpyro")
    arviz = pytest.importorskip("arviz")
    outcome = kinetica("fit", case, "-o", "fit.json", "--posterior", "post.nc", "--draws", 300)
    assert outcome.status == 0 and "97.5%" in outcome.out
    k = json.loads((tmp_path / "fit.json").read_text())["parameters"]["k"]
    draws = arviz.from_netcdf(tmp_path / "post.nc").posterior["k"]
    assert draws.shape == (2, 300)
    assert float(draws.mean()) == pytest.approx(k["value"], abs=0.25 * k["stderr"])
    assert float(draws.std()) == pytest.approx(k["stderr"] * math.sqrt(11 / 9), rel=0.2)


def test_sensitivities_are_printed_stored_and_drawn(kinetica, case, tmp_path):
    options = ["--at", "time=20s", "--set", "k=0.05", "-o", "rows.csv", "--plot", "rows.svg"]
    outcome = kinetica("sensitivity", case, "A", "--top", 1, *options)
    assert outcome.status == 0
    assert outcome.out.splitlines()[2].split()[1] == "-1" and "1 smaller" in outcome.out
    assert len((tmp_path / "rows.csv").read_text().splitlines()) == 3
    assert "<svg" in (tmp_path / "rows.svg").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["fit", "case.yaml", "-o", "fit.nc"], "name a .json file"),
        (["fit", "case.yaml", "--set", "fit.data=absent.csv"], "absent.csv"),
        (["fit", "case.yaml", "--set", "fit.parameters=[kk]"], "did you mean 'k'"),
        (["sensitivity", "case.yaml", "B"], "no output 'B'"),
        (["sensitivity", "case.yaml", "A", "--at", "20"], "--at time=2h"),
        (["sensitivity", "case.yaml", "A", "-o", "rows.nc"], "name a .csv file"),
    ],
)
def test_mistakes_end_with_status_2(kinetica, case, arguments, message):
    outcome = kinetica(*arguments)
    assert outcome.status == 2 and message in outcome.err
