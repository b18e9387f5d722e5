"""Estimates and intervals. The tests share one layout of data, so the fit compiles once."""

import json

import numpy as np
import pytest
from scipy import optimize, stats

import kinetica
from kinetica.analysis.fitting.prediction import Predictor

TIMES = np.linspace(30, 600, 8)
TRUTH = {"k1": 0.01, "k2": 0.004}
UNKNOWNS = {"k1": {"scale": "log", "bounds": [1e-4, 1]}, "k2": {"bounds": [0, 1]}}


def table(a, b, **more):
    return {"time [s]": TIMES, "A [ppb]": a, "B [ppb]": b, **more}


@pytest.fixture
def noisy(exact):
    return np.array(exact(TIMES)) + np.random.default_rng(3).normal(0, 1, (2, len(TIMES)))


def reference(exact, data, **options):
    def curve(t, k1, k2):
        return np.concatenate(exact(t, k1, k2))

    return optimize.curve_fit(curve, TIMES, data.ravel(), [0.01, 0.004], ftol=1e-14, **options)


def assert_matches(fit, values, covariance):
    errors = np.sqrt(np.diag(covariance))
    assert list(fit.values.values()) == pytest.approx(values, rel=1e-5)
    assert [each.stderr for each in fit.parameters.values()] == pytest.approx(errors, rel=1e-4)
    assert fit.correlation["k1"]["k2"] == pytest.approx(covariance[0, 1] / errors.prod(), abs=1e-4)


def test_estimates_match_a_fit_of_the_closed_form(chain, exact, noisy):
    fit = kinetica.fit(chain, table(*noisy), UNKNOWNS)
    assert_matches(fit, *reference(exact, noisy))
    assert fit.converged and not fit.notes
    k1, k2, reach = fit.parameters["k1"], fit.parameters["k2"], stats.t.ppf(0.975, 14)
    assert k2.interval == pytest.approx(k2.value + np.array([-1, 1]) * reach * k2.stderr)
    factor = np.exp(reach * k1.stderr / k1.value)
    assert k1.interval == pytest.approx((k1.value / factor, k1.value * factor))
    assert k1.unit == "1/s"


def test_errors_weigh_the_residuals_and_are_taken_as_stated(chain, exact, noisy):
    errors = np.linspace(0.5, 2, len(TIMES))
    data = table(*noisy, **{"A_error [ppt]": 1000 * errors})
    fit = kinetica.fit(chain, data, UNKNOWNS, errors={"B": "4 %"})
    sigma = np.concatenate([errors, 0.04 * noisy[1]])
    assert_matches(fit, *reference(exact, noisy, sigma=sigma, absolute_sigma=True))


def test_errors_that_are_too_small_are_called_so(chain, noisy):
    fit = kinetica.fit(chain, table(*noisy), UNKNOWNS, errors={"A": 0.1, "B": 0.1})
    assert "too small" in str(fit)


def test_relative_and_log_residuals(chain, exact):
    data = np.array(exact(TIMES)) * np.random.default_rng(0).lognormal(0, 0.1, (2, len(TIMES)))
    relative = kinetica.fit(chain, table(*data), UNKNOWNS, residuals="relative")
    assert_matches(relative, *reference(exact, data, sigma=data.ravel()))
    logarithmic = kinetica.fit(chain, table(*data), UNKNOWNS, residuals="log")
    expected = reference(lambda *given: np.log(exact(*given)), np.log(data))
    assert_matches(logarithmic, *expected)


@pytest.mark.parametrize("errors", [None, {"A": 1, "B": 1}])
@pytest.mark.slow
def test_the_95_percent_intervals_cover_the_truth_95_times_in_100(chain, exact, errors):
    random, count = np.random.default_rng(2024), 300
    covered = dict.fromkeys(TRUTH, 0)
    for _ in range(count):
        data = np.array(exact(TIMES)) + random.normal(0, 1, (2, len(TIMES)))
        fit = kinetica.fit(chain, table(*data), UNKNOWNS, errors=errors)
        assert fit.converged
        for name, truth in TRUTH.items():
            low, high = fit.parameters[name].interval
            covered[name] += low <= truth <= high
    low, high = stats.binom.interval(0.99, count, 0.95)
    assert all(low <= each <= high for each in covered.values()), covered


def test_profile_limits_lie_where_the_least_misfit_has_risen_enough(chain, exact):
    data = np.array(exact(TIMES)) + np.random.default_rng(1).normal(0, 12, (2, len(TIMES)))
    fit = kinetica.fit(chain, table(*data), UNKNOWNS, profile=True)
    least = fit.statistics.sum_of_squares
    for k2 in fit.parameters["k2"].profile_interval:
        best = optimize.minimize_scalar(
            lambda k1, k2=k2: np.sum((exact(TIMES, k1, k2) - data) ** 2),
            bounds=(1e-3, 0.1),
            options={"xatol": 1e-9},
        )
        assert (best.fun / least - 1) * 14 == pytest.approx(stats.f.ppf(0.95, 1, 14), rel=3e-3)


def test_a_profile_is_open_where_the_data_set_no_limit(chain, exact):
    data = np.array(exact(TIMES, k1=0.15)) + np.random.default_rng(0).normal(0, 1, (2, len(TIMES)))
    fit = kinetica.fit(chain, table(*data), UNKNOWNS, profile=True)
    low, high = fit.parameters["k1"].profile_interval
    assert 0.05 < low < 0.15 and high is None
    assert "no upper limit on k1" in str(fit)


def test_a_bound_in_another_unit_holds_and_is_reported(chain, noisy):
    unknowns = {**UNKNOWNS, "k2": {"bounds": [0, "0.18 /min"]}}
    fit = kinetica.fit(chain, table(*noisy), unknowns)
    assert fit.values["k2"] == pytest.approx(0.003) and fit.converged
    assert fit.parameters["k2"].at_bound and not fit.parameters["k1"].at_bound
    assert "k2 sits on its upper bound" in str(fit)


def test_a_start_on_a_bound_or_at_zero_moves_off_it(chain, exact, noisy):
    unknowns = {"k1": {"bounds": [1e-3, 1], "start": 1e-3}, "k2": {"start": 0}}
    assert_matches(kinetica.fit(chain, table(*noisy), unknowns), *reference(exact, noisy))


def test_a_start_where_the_model_does_not_respond_is_rescued(chain, exact, noisy):
    unknowns = {**UNKNOWNS, "k1": {"scale": "log", "bounds": [1e-4, 1e9], "start": 1e8}}
    fit = kinetica.fit(chain, table(*noisy), unknowns)
    assert_matches(fit, *reference(exact, noisy))
    assert fit.statistics.starts > 1


def test_a_search_that_is_cut_short_says_so(chain, noisy, monkeypatch):
    monkeypatch.setattr("kinetica.analysis.fitting.optimize._MAX_EVALUATIONS", 1)
    with pytest.warns(RuntimeWarning, match="did not converge"):
        fit = kinetica.fit(chain, table(*noisy), UNKNOWNS)
    assert not fit.converged


def test_new_values_in_the_same_places_are_not_compiled_again(chain, noisy, monkeypatch):
    kinetica.fit(chain, table(*noisy), UNKNOWNS)
    monkeypatch.delattr(Predictor, "__init__")
    assert kinetica.fit(chain, table(*noisy * 1.01), UNKNOWNS).converged


def test_a_stored_fit_opens_as_it_was(chain, noisy, tmp_path):
    fit, path = kinetica.fit(chain, table(*noisy), UNKNOWNS, profile=True), tmp_path / "fit.json"
    fit.save(path)
    assert kinetica.load_fit(path) == fit
    frame = kinetica.load_fit(path).to_dataframe()
    assert frame.residual.to_numpy() == pytest.approx(frame.model - noisy.ravel())

    document = json.loads(path.read_text())
    for text, message in [
        (json.dumps({**document, "format_version": 2}), "newer Kinetica"),
        (json.dumps({**document, "parameters": {"k": 1}}), "parameters.k"),
        ("time,A", "not JSON"),
        ("[]", "not a stored fit"),
    ]:
        path.write_text(text)
        with pytest.raises(kinetica.InputError, match=message):
            kinetica.load_fit(path)
