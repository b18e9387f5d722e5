"""Every pass over expressions gives a name the same meaning."""

import math

import numpy as np
import pytest

import kinetica
from kinetica.assembly.assembly import assemble
from kinetica.case.loading import load_case
from kinetica.case.resolve.model import resolve
from kinetica.expressions.evaluation import ConstantEvaluator
from kinetica.expressions.functions import BUILTIN_FUNCTIONS, CASE_FUNCTIONS
from kinetica.expressions.symbols import Origin, SymbolTable
from kinetica.expressions.tree import Number
from kinetica.io.kin import parse_value

SNOW = {"type": "snowpack", "thickness": "1 m", "cells": 3, "density": "458.5 kg/m3"}
AIR = {"T": "250 K", "p": "1 atm"}


def case_with(write, text, **sections):
    mechanism = write("m.kin", f"species NO, NO2\nNO -> NO2 : 1e-3\n{text}")
    return {"mechanism": str(mechanism), "time": {"end": "1 s"}, **sections}


def lowered(case, expression):
    """Return the expression's value as the solver sees it, in the first cell."""
    assembly = assemble(resolve(load_case(case)))
    node = assembly.terms.main_cells.scope(parse_value(expression))
    return float(np.ravel(assembly.values([node], assembly.inputs.nominal)[0])[0])


@pytest.mark.parametrize("seed", range(5))
def test_precedence_does_not_depend_on_the_order_of_definition(seed):
    symbols = SymbolTable()
    for origin in np.random.default_rng(seed).permutation(list(Origin)[1:5]):
        symbols = symbols.with_values(Origin(origin), {"k": Number(float(origin))})
    assert symbols.names["k"].origin == Origin.PARAMETER


@pytest.mark.parametrize("name", BUILTIN_FUNCTIONS)
def test_the_evaluator_and_the_solver_agree_on_each_built_in_function(write, name):
    arguments = ["a", "b", "c"][: BUILTIN_FUNCTIONS[name].arity]
    text = f"{name}({', '.join(arguments)})"
    case = case_with(write, "param a = 0.7\nparam b = 0.2\nparam c = 0.5")
    evaluated = ConstantEvaluator(load_case(case).symbols, {}).value(parse_value(text))
    assert evaluated == pytest.approx(lowered(case, text), rel=1e-14)


@pytest.mark.parametrize(
    ("text", "value"),
    [("mod(-1, 3)", 2), ("mod(7.5, 2)", 1.5), ("clip(5, 1, 2)", 2), ("ln(2)", math.log(2))],
)
def test_composite_functions(text, value):
    assert ConstantEvaluator(SymbolTable(), {}).value(parse_value(text)) == value


@pytest.mark.parametrize("name", CASE_FUNCTIONS)
def test_each_function_of_a_case_has_a_dimension_and_a_value(write, name):
    examples = {"value": "[NO]", "[species]": "[NO]", "phase": "aq", "reaction": "R", "side": "top"}
    arguments = ", ".join(examples[kind] for kind in CASE_FUNCTIONS[name].arguments)
    case = case_with(
        write,
        "phase aq: liquid\nR: NO2 -> NO : 1e-3",
        geometry=SNOW | {"liquid_fraction": 0.01},
        environment=AIR | {"sza": "30 deg"},
        output={"derived": {"y": f"{name}({arguments})"}},
    )
    unit = assemble(resolve(load_case(case))).outputs["y"].unit
    assert (unit == "1") == (name == "actinic_flux")


def test_the_library_keeps_its_own_functions(write):
    case = case_with(write, "func lindemann(a, b) = 7", environment=AIR)
    symbols = load_case(case).symbols
    for text, value in {"lindemann(1, 1)": 7, "troe(1, 1e-12, Fc = 1)": 1e-12}.items():
        evaluated = ConstantEvaluator(symbols, {"M": 1e19}).value(parse_value(text))
        assert [evaluated, lowered(case, text)] == pytest.approx([value] * 2, rel=1e-12, abs=0)


def test_the_environment_may_set_a_mechanisms_parameter(write):
    text = "param k = 1 {1/h}\nNO2 -> : k"
    case = case_with(write, text, environment={"k": "2 1/s"}, initial={"NO2": 1e10})
    model = kinetica.load(case)
    assert model.parameters == {"k": 7200}
    assert model.run()["NO2"][-1] == pytest.approx(1e10 * math.exp(-2), rel=1e-4)


def test_a_snowpacks_own_porosity_replaces_a_default(write):
    assert lowered(case_with(write, "default porosity = 0.1"), "porosity") == 0.1
    in_snow = case_with(write, "default porosity = 0.1", geometry=SNOW, environment=AIR)
    assert lowered(in_snow, "porosity") == pytest.approx(1 - 458.5 / 917)


def test_an_output_does_not_replace_a_name_that_the_model_computes(write):
    output = {"derived": {"porosity": "0.25"}}
    case = case_with(write, "", geometry=SNOW, environment=AIR, output=output)
    assert lowered(case, "porosity") == pytest.approx(0.5)


def test_a_given_pressure_replaces_a_default_density(write):
    case = case_with(write, "default M = 1e10", environment=AIR)
    assert lowered(case, "M") == pytest.approx(1.01325e6 / (1.380649e-16 * 250))


def test_the_longest_chain_of_definitions_that_is_accepted_also_runs(write):
    def chain(length):
        lines = [f"let k{i + 1} = k{i}" for i in range(length)]
        return case_with(write, "\n".join(["param k0 = 2", *lines, f"NO2 -> : k{length}"]))

    assert lowered(chain(195), "k195") == 2
    with pytest.raises(kinetica.InputError, match="levels deep"):
        load_case(chain(205))


def test_a_chain_of_photolysis_rates_that_is_too_long_to_lower_is_refused(write):
    lines = [f"default j(a{i + 1}) = j(a{i})" for i in range(190)]
    case = case_with(write, "\n".join(["default j(a0) = 1", *lines, "NO2 -> : j(a190)"]))
    with pytest.raises(kinetica.InputError, match="shorten the chain"):
        lowered(case, "1")


def test_a_mechanism_is_checked_once(write, monkeypatch):
    from kinetica.io import check_cache

    monkeypatch.setenv("KINETICA_CACHE_MB", "0")
    calls = []
    check = check_cache.check_mechanism
    monkeypatch.setattr(check_cache, "check_mechanism", lambda *a: calls.append(check(*a)))
    load_case(case_with(write, ""))
    assert len(calls) == 1
