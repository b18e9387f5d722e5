"""The printed equations are read back as arithmetic, and compared with the engine's."""

import math
import re

import numpy as np
import pytest

import kinetica as api
from kinetica.expressions.evaluation import ConstantEvaluator
from kinetica.io.kin import library, parse_expression
from kinetica.mechanism.references import symbol_table

PEROXY = [f"P{i}" for i in range(14)]
MECHANISM = f"""
species S, N, E, I, T, {", ".join(PEROXY)}
fixed W = 0.5 * [E]
family F = S + 2 N
param gamma = 0.3
param lambda = 2
let pool = [S] + 3 * [N]
let RO2 = {" + ".join(f"[{name}]" for name in PEROXY)}
func sat(x, K = 2) = x / (K + x)
func power_law(a) = a * [T] / 4
R1: S + N -> E           : gamma * sat([I]) * arrhenius(2, 300)
R2: 2 E + M -> I + 0.5 S : lambda * exp(-pool / 9) / M
I <-> S                  : max([F] / 2, 1, 0.1 * [E]), min(0.7, [T] / 9) * power_law(2)
R4: N + hv ->            : rate = sqrt([N] / 2) * where([S] > [E], [E] * 2, 3 * [I])
R5: T + W -> N - 0.1 I   : log10([S] / 0.1) * erf([N] / 3) * ([E] / 2)**([I] / 3)
R6: P0 -> T              : 0.1 * RO2 * clip([S] / 2, 0.1, 5) * abs([I] / 1 - 9) * mod([N] / 2, 0.3)
R7: 1.5 P1 + P2 -> P3    : jpl_falloff([S] / 3 / M, 2, 0.5, 1) * tanh([N] / 5)
{chr(10).join(f"{name} -> S : 0.01 * RO2" for name in PEROXY[3:])}
"""
SPECIES = ["S", "N", "E", "I", "T", *PEROXY]
STATE = dict(zip(SPECIES, np.random.default_rng(0).uniform(1, 3, len(SPECIES)), strict=True))
AIR = {"T": 280.0, "M": 2e19}


def equations(text):
    joined = re.sub(r"\n +", " ", text)
    return dict(line.split(" = ", 1) for line in joined.splitlines() if line and line[0] != "#")


def calculator(printed, write, state):
    """Evaluates printed text, with nothing but what was printed and the library."""

    def plain(text):
        text = re.sub(r"\b(k[fb]?|r)\(#?(\w+)\)", r"\1_\2", text)
        return re.sub(r"\[(\w+)\]", r"c_\1", text)

    given = {plain(left): plain(right) for left, right in printed.items()}
    given = {left: right for left, right in given.items() if not re.match(r"J\(|d.*/d", left)}
    lines = [
        f"{'func' if '(' in left else 'let'} {left} = {right}" for left, right in given.items()
    ]
    definitions = api.load_mechanism(
        write("printed.kin", "\n".join(["species X\nX -> : 1", *lines]))
    )
    values = {**AIR, **{f"c_{name}": value for name, value in state.items()}}
    evaluator = ConstantEvaluator(symbol_table(definitions, library()), values)
    return lambda text: evaluator.value(parse_expression(plain(text)))


@pytest.fixture
def engine_tendency(write):
    from kinetica.assembly.assembly import assemble
    from kinetica.case.loading import load_case
    from kinetica.case.resolve.model import resolve

    case = {"mechanism": str(write("m.kin", MECHANISM)), "environment": AIR, "time": {"end": 1}}
    assembly = assemble(resolve(load_case(case)))
    system, rows = assembly.system, {p.name: r for p, r in assembly.terms.main_cells.rows.items()}
    order = np.array([rows[name] for name in SPECIES])

    def tendency(concentrations):
        state, total = np.zeros(len(order)), np.zeros(len(order))
        state[order] = concentrations
        nodes = [node for node, _ in system.tendency.terms]
        values = assembly.values(nodes, assembly.inputs.nominal, {system.state: state})
        for value, (_, index) in zip(values, system.tendency.terms, strict=True):
            np.add.at(total, index, value)
        return total[order]

    return tendency


@pytest.mark.filterwarnings("ignore::kinetica.InputWarning")
def test_the_odes_and_the_jacobian_are_the_engines(kinetica, write, engine_tendency):
    printed = equations(kinetica("show", "m.kin", "--odes", "--jacobian").out)
    value, state = calculator(printed, write, STATE), np.array(list(STATE.values()))
    tendency = [value(printed[f"d[{name}]/dt"]) for name in SPECIES]
    np.testing.assert_allclose(tendency, engine_tendency(state), rtol=1e-12)

    def entry(row, column):
        through = value(printed.get(f"J([{row}], RO2)", "0"))
        chain = through * value(printed.get(f"dRO2/d[{column}]", "0"))
        return value(printed.get(f"J([{row}], [{column}])", "0")) + chain

    jacobian = np.array([[entry(row, column) for column in SPECIES] for row in SPECIES])
    steps = 1e-6 * np.eye(len(state))
    differences = [(engine_tendency(state + h) - engine_tendency(state - h)) / 2e-6 for h in steps]
    assert jacobian == pytest.approx(np.transpose(differences), rel=1e-6, abs=1e-7)
    assert "J([S], RO2)" in printed


def test_the_sparsity_counts_concentrations_inside_coefficients(kinetica, write):
    write("m.kin", "species A, B, C\nfixed X = 1\nA + X -> B : 1e-20 * [C]\nC + B -> B : 1e-12\n")
    heading, _, *rows = kinetica("show", "m.kin", "--sparsity").out.splitlines()
    assert "6 entries of 9" in heading
    assert [row.split()[1:] for row in rows] == [["[A]", "x.x"], ["[B]", "x.x"], ["[C]", ".xx"]]


def test_coefficients_have_values_in_standard_air_or_as_the_case_starts(kinetica, write):
    write("m.kin", "species A, B\nR1: 2 A -> B : 2e-12 * exp(-500 / T)\nJ1: B + hv -> A : j(B)\n")
    write(
        "c.yaml", "mechanism: m.kin\nenvironment: {T: 250}\nphotolysis: {B: 2 /h}\ntime: {end: 1}"
    )
    alone = equations(kinetica("show", "m.kin", "--coefficients").out)
    assert alone["k(R1)"].endswith(f"= {2e-12 * math.exp(-500 / 298):.5g} {{cm3/molecule/s}}")
    assert alone["k(J1)"] == "j(B)"
    in_case = equations(kinetica("show", "c.yaml", "--coefficients").out)
    assert f"= {2e-12 * math.exp(-2):.5g} " in in_case["k(R1)"]
    assert in_case["k(J1)"] == "j(B) = 5.5556e-4 {1/s}"


def test_a_rate_is_converted_between_phases(kinetica, write):
    write("m.kin", "phase aq: liquid\nspecies G\nspecies in aq: A\nR: G <-> A : 1, 2\n")
    printed = equations(kinetica("show", "m.kin", "--odes").out)
    assert printed["d[G]/dt"] == "-kf(R) * [G] + L(aq) * kb(R) * [A]"
    assert printed["d[A]/dt"] == "kf(R) * [G] / L(aq) - kb(R) * [A]"


def test_gases_in_equilibrium_keep_an_equation_each(kinetica, write):
    write("m.kin", "species A, B\nE: A <=> B : 2\nR: B -> : 3\n")
    printed = equations(kinetica("show", "m.kin", "--odes").out)
    assert (printed["d[A]/dt"], printed["d[B]/dt"]) == ("-r(E)", "r(E) - k(R) * [B]")


def test_a_default_that_the_case_replaces_is_not_printed(kinetica, write):
    write("m.kin", "species A\ndefault M = 2e19\nR: A -> : 1e-20 * M\n")
    write("c.yaml", "mechanism: m.kin\nenvironment: {T: 250 K, p: 500 hPa}\ntime: {end: 1}")
    assert "M" in equations(kinetica("show", "m.kin", "--odes").out)
    assert "M" not in equations(kinetica("show", "c.yaml", "--odes").out)


def test_species_narrows_every_part(kinetica):
    reactions = kinetica("show", "troposphere", "--species", "CS2").out.splitlines()
    assert 0 < len(reactions) < 10 and all(" CS2 " in line for line in reactions)
    odes = kinetica("show", "troposphere", "--odes", "--species", "CS2").out
    assert re.findall(r"d\[(\w+)\]/dt", odes) == ["CS2"]
    refused = kinetica("show", "troposphere", "--species", "cs2")
    assert refused.status == 2 and "did you mean 'CS2'" in refused.err


def test_latex_sets_formulae_and_keeps_other_names_as_text(kinetica, write):
    write(
        "m.kin",
        'species SO4--, "\\\\input{x}$%"\nparam lambda = 2\n'
        'R_1: SO4-- -> "\\\\input{x}$%" : lambda / sqrt(T)\n',
    )
    parts = ["--reactions", "--coefficients", "--odes", "--jacobian", "--sparsity"]
    result = kinetica("show", "m.kin", "--latex", *parts)
    assert result.status == 0, result.err
    assert r"\mathrm{SO_{4}^{2-}} &\rightarrow" in result.out
    assert r"k_{\text{R\_1}}} &= \frac{{\lambda}}{\sqrt{T}}" in result.out
    assert r"\input" not in result.out and r"input\{x\}\$\%" in result.out
    for line in result.out.splitlines():
        bare = re.sub(r"\\[{}]", "", line)
        assert bare.count("{") == bare.count("}")


@pytest.mark.parametrize("name", ["troposphere", "cloud_box.yaml", "firn_diurnal.yaml"])
def test_every_part_of_the_bundled_chemistry_prints(kinetica, name):
    kinetica("examples", name)
    for style in ([], ["--latex"]):
        result = kinetica(
            "show", name, "--coefficients", "--odes", "--jacobian", "--sparsity", *style
        )
        assert result.status == 0 and "undefined" not in result.out


def test_a_long_chain_of_definitions(kinetica, write):
    chain = "\n".join(f"let a{i + 1} = a{i} * 1.01" for i in range(90))
    write("m.kin", f"species A\nlet a0 = [A] / 1e9\n{chain}\nR: A -> : a90\n")
    entry = equations(kinetica("show", "m.kin", "--jacobian").out)["J([A], [A])"]
    assert float(entry.split()[2]) == pytest.approx(1e-9 * 1.01**90)


@pytest.mark.slow
def test_the_full_mcm(kinetica, third_party):
    mcm = third_party / "mcm" / "mcm_3-3-1_facsimile_complete.fac"
    printed = equations(kinetica("show", mcm, "--jacobian").out)
    assert printed["dRO2/d[CH3O2]"] == "1" and "J([CH3O2], RO2)" in printed
