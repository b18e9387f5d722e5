"""Other tools' mechanisms, integrated."""

import csv
import json
import math

import jax
import numpy as np
import pytest

import kinetica
from kinetica.expressions.tree import Call, walk
from kinetica.io.kin import library
from kinetica.io.mechanisms import load_mechanism
from kinetica.mechanism.references import inputs, photolyses

pytestmark = pytest.mark.filterwarnings("ignore::kinetica.InputWarning")

GAS_CONSTANT = 8.31446261815324
SECONDS = 3600
WRF_RATES = """
func ARR2(A, B, temp) = A * exp(-B / temp)
func THERMAL_T2(c, d, temp) = c * temp**2 * exp(-d / temp)
func TROE(k0, n, kinf, m, temp, air) = jpl_falloff(k0, n, kinf, m)
func TROEE(A, B, k0, n, kinf, m, temp, air) = ARR2(A, B, temp) * TROE(k0, n, kinf, m, temp, air)
"""


def by_musica(path, temperature, pressure, amounts, parameters):
    musica = pytest.importorskip("musica")
    # By default its absolute tolerance is far above the radicals, in mol/m3.
    count = len(musica.MICM(config_path=str(path)).create_state().get_species_ordering())
    settings = musica.micm.RosenbrockSolverParameters(
        1e-7, [1e-22] * count, max_number_of_steps=100_000
    )
    solver = musica.MICM(config_path=str(path), solver_parameters=settings)
    state = solver.create_state()
    state.set_conditions(temperature, pressure, pressure / (GAS_CONSTANT * temperature))
    state.set_concentrations({n: amounts.get(n, 0.0) for n in state.get_species_ordering()})
    state.set_user_defined_rate_parameters(parameters)
    assert solver.solve(state, float(SECONDS)).stats.final_time == pytest.approx(SECONDS)
    return {name: values[0] for name, values in state.get_concentrations().items()}


def compare(path, temperature, pressure, amounts, rates, surfaces):
    """Every value is given to Kinetica as MUSICA takes it, in SI."""
    orders = {
        entry.get("name"): sum(term.get("coefficient", 1) for term in entry.get("reactants", ()))
        for entry in json.loads(path.read_text())["reactions"]
    }
    environment = {"T": f"{temperature} K", "p": f"{pressure} Pa"}
    photolysis, theirs = {}, dict(rates)
    for key, value in rates.items():
        kind, name = key.split(".", 1)
        if kind == "PHOTO":
            photolysis[name] = value
        else:
            environment[name] = f"{value} {['1/s', 'm3/mol/s', 'm6/mol2/s'][int(orders[name]) - 1]}"
    for name, (radius, number) in surfaces.items():
        environment |= {f"{name}_radius": f"{radius} m", f"{name}_number": f"{number} 1/m3"}
        theirs[f"SURF.{name}.effective radius [m]"] = radius
        theirs[f"SURF.{name}.particle number concentration [# m-3]"] = number
    expected = by_musica(path, temperature, pressure, amounts, theirs)
    case = {
        "mechanism": path,
        "environment": environment,
        "photolysis": photolysis,
        "initial": {name: f"{value} mol/m3" for name, value in amounts.items() if name in expected},
        "time": {"end": SECONDS},
        "output": {"units": "mol/m3"},
    }
    data = kinetica.load(case).run()
    found = {name: float(data[name][-1]) for name in expected}
    assert sum(abs(found[n] - amounts.get(n, 0)) > 0.01 * found[n] for n in found) > len(found) / 3
    assert found == pytest.approx(expected, rel=1e-3, abs=1e-20)


def test_chapman_matches_musica(third_party):
    path = third_party / "musica/chapman/config.json"
    names = list(photolyses(load_mechanism(path)))
    rates = {f"PHOTO.{name}": 1e-10 if "O2" in name else 4e-4 for name in names}
    compare(path, 227.0, 1200.0, {"N2": 0.5, "O2": 0.13, "O3": 4e-6}, rates, {})


@pytest.mark.slow
def test_ts1_matches_musica(third_party):
    with (third_party / "musica/ts1/initial_conditions.csv").open() as stream:
        rows = {key: [float(x) for x in values if x] for key, *values in csv.reader(stream)}

    def of_kind(kind):
        return {key[len(kind) + 1 :]: v for key, v in rows.items() if key.startswith(kind)}

    amounts = {name: value for name, (value,) in of_kind("CONC").items()}
    rates = {key: v[0] for key, v in rows.items() if key.startswith(("PHOTO", "USER"))}
    rates |= {"USER.usr_DMS_OH": 1e6, "USER.usr_CO_OH": 1e5}  # chosen: the table has none
    air = rows["ENV.temperature"][0], rows["ENV.pressure"][0]
    compare(third_party / "musica/ts1/ts1.json", *air, amounts, rates, of_kind("SURF"))


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["wrf-chem/racm.eqn", "wrf-chem/cb05_sorg_aq.eqn", "geos-chem/fullchem.eqn"]
)
def test_a_dialect_runs_once_its_functions_are_supplied(third_party, write, name):
    """All but WRF-Chem's four main functions are stand-ins, so only the run itself is tested."""
    files = [third_party / name, write("wrf.kin", WRF_RATES)]
    mechanism = load_mechanism(files)
    formulas = [*mechanism.definitions.values(), *(r.coefficients[0] for r in mechanism.reactions)]
    missing = {problem.message.split("'")[1] for problem in mechanism.untranslated}
    calls = (node for formula in formulas for node in walk(formula) if isinstance(node, Call))
    counts = {call.function: len(call.arguments) for call in calls if call.function in missing}
    stand_ins = [
        f"func {function}({', '.join(f'a{i}' for i in range(count))}) = 1e-35"
        for function, count in counts.items()
    ]
    files.append(write("rest.kin", "\n".join(stand_ins)))
    mechanism = load_mechanism(files)
    spelled = {species.upper(): species for species in mechanism.species}
    data = kinetica.load(
        {
            "mechanism": files,
            "environment": {
                "T": 290,
                "p": "1 atm",
                **dict.fromkeys(inputs(mechanism, library()), 1),
            },
            "photolysis": dict.fromkeys(photolyses(mechanism), 1e-5),
            "fixed": dict.fromkeys(mechanism.fixed, "0.01 * M"),
            "initial": {spelled[species]: "30 ppb" for species in ("O3", "NO2", "CO")},
            "time": {"end": "1 h"},
        }
    ).run()
    assert np.isfinite(data.to_array()).all()
    assert data[spelled["NO"]][-1] > 0
    assert data[spelled["NO2"]].diff("time") < 0


def test_a_run_and_its_derivative_go_through_translated_branches(write):
    """The untaken branch would be the logarithm of a negative number."""
    laws = """module laws
    real(8), parameter :: LIMIT = 500
    contains
    real(8) function loss(amount)
      loss = 2
      if (TEMP < 250) loss = log(250 - TEMP)
      if (amount > LIMIT) return
      loss = loss / 2
    end function
    end module"""
    files = [write("m.eqn", "A = B : loss(C(ind_A));"), write("laws.f90", laws)]
    model = kinetica.load(
        {
            "mechanism": list(map(str, files)),
            "parameters": {"LIMIT": 500, "warmth": "300 K"},
            "environment": {"T": "warmth", "p": "1 atm"},
            "initial": {"A": 1000},
            "time": {"end": "1 s"},
            "solver": {"rtol": 1e-9, "atol": 1e-9},
        }
    )
    # A falls to LIMIT at 2 /s, and then at 1 /s: A(1 s) = sqrt(1000 LIMIT) / e.
    expected = math.sqrt(1000 * 500) / math.e
    value, slopes = jax.value_and_grad(lambda given: model.solve(given)["A"][-1])(
        {"LIMIT": 500.0, "warmth": 300.0}
    )
    assert value == pytest.approx(expected, rel=1e-6)
    assert slopes == pytest.approx({"LIMIT": expected / 1000, "warmth": 0}, rel=1e-4)
