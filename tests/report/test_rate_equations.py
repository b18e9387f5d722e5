"""The printed equations of several phases are evaluated, and compared with the solver's."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from kinetica.assembly.assembly import assemble
from kinetica.case.loading import load_case
from kinetica.case.resolve.model import resolve
from kinetica.chemistry.mass_transfer import uptake_frequency
from kinetica.constants import MOLAR
from kinetica.expressions.evaluation import ConstantEvaluator
from kinetica.expressions.symbols import Origin, SymbolTable
from kinetica.expressions.tree import Function, Name
from kinetica.io.kin import library, parse_expression
from kinetica.io.mechanisms import load_mechanism
from kinetica.report.latex import LatexNotation
from kinetica.report.listings import Listings
from kinetica.report.notation import TextNotation
from kinetica.symbolic.graph import positions_of

pytestmark = pytest.mark.filterwarnings("ignore::kinetica.InputWarning")

EXAMPLES = Path(__file__).parents[2] / "examples"
HEADS = "k[fb]?|[rjKLNQ]|Lion|water|per_air|per_melt|actinic_flux"
SYMBOL = rf"\[[^\]]+\]|(?:\b|(?<=\bd))(?:{HEADS})\((?:[^()]|\([^()]*\))*\)"
PRINTED_NAME = re.compile(rf"d(?:{SYMBOL}|\w+)/d(?:{SYMBOL})|{SYMBOL}|`[^`]+`")

MECHANISM = """
phase aq: liquid
species G, P, X
species in aq: H+, OH-, GH, G-, Paq, Xaq, S-, Cat
fixed Cat = 1e-6 {M}
family dissolved = GH + G-
family every = G + GH + G-
let acidity = [H+] / 1e-4 {M}
func inhibited(k) = k / (1 + acidity)
G_in: G <-> GH : transfer(henry = 1e3 {M/atm}, alpha = 0.1, mass = 64 {g/mol})
P_in: P <-> Paq : transfer(henry = 1e6 {1}, alpha = 0.1 / (1 + acidity), mass = 34 {g/mol})
X_in: X <=> Xaq : 5e4 {M/atm}
acid: GH <=> G- + H+ : 1e-4 {M}
ions: <=> H+ + OH- : 1e-14 {M2}
oxidation: G- + Paq -> S- : inhibited(1e5 {1/(M s)})
catalysed: Xaq + Cat <-> Paq + Cat : 1e6 {1/(M s)}, 1e6 {1/(M2 s)} * [dissolved]
decay: Xaq -> P : rate = 1e-9 {cm3/molecule/s} * [Xaq] * [every]
in_air: G + X -> P : 1e-12
"""
CLOUD = {"water": "0.5 g/m3", "radius": "10 um"}
RAIN = {"of": "aq", "collects": {"cloud": "1e-3 /s"}, "radius": "500 um"}
PHASES = {
    "kinetic transfer": {"aq": CLOUD},
    "equilibrium": {"aq": {**CLOUD, "equilibrium": "all"}},
    "one gas at equilibrium": {"aq": {**CLOUD, "equilibrium": "G"}},
    "without": {"aq": {**CLOUD, "without": ["oxidation", "ions", "P_in"]}},
    "scavenging": {"aq": {**CLOUD, "scavenges": {"G": "0.1 /s", "X": "0.2 {m3/g/s} * water(aq)"}}},
    "prescribed pH": {"aq": {**CLOUD, "pH": 4.5}},
    "growing drops": {"aq": {**CLOUD, "water": "(0.5 + t / 1 {h}) * 1 {g/m3}"}},
    "cloud and rain": {
        "cloud": {**CLOUD, "of": "aq", "equilibrium": "G", "pH": 4},
        "rain": {
            **RAIN,
            "residual_water": "0.01 g/m3",
            "without": "decay",
            "scavenges": {"X": "0.2 {m3/g/s} * water(rain)"},
        },
    },
}


@pytest.fixture
def box(write):
    def assembled(phases, catalyst="1e-6 M"):
        case = {
            "mechanism": str(write("m.kin", MECHANISM)),
            "environment": {"T": "280 K", "p": "900 hPa"},
            "phases": phases,
            "fixed": {"Cat": catalyst},
            "time": {"end": 1},
        }
        return assemble(resolve(load_case(case)))

    return assembled


def example(name):
    return assemble(resolve(load_case(EXAMPLES / f"{name}.yaml")))


def listings(assembly, species=()):
    return Listings(assembly.spec.mechanism, assembly, TextNotation(), species)


def equations(*parts):
    text = re.sub(r"\n +", " ", "\n".join(line for part in parts for line in part))
    lines = [line for line in text.splitlines() if line and line[0] != "#"]
    return dict(re.match(r"((?:\(.*?\)|[^=])+?) = (.*)", line).groups() for line in lines)


class SolverCell:
    """The solver's chemistry in one of its main cells, as a function of the printed unknowns."""

    def __init__(self, assembly, printed):
        self.assembly, self.cells = assembly, assembly.terms.main_cells
        cells, network = self.cells, assembly.network
        names = {process.name for process in network.processes}
        local = [term for term in assembly.terms.local[cells] if term.process in names]
        terms = replace(assembly.terms, local={cells: local}, transport={})
        self._tendency = terms.tendency()
        self._state = np.ones(assembly.unknowns.state.size)
        self._algebraic = np.zeros(assembly.unknowns.algebraic.size)
        self.cell = 0
        own = [name for name, phase in network.phases.items() if phase.water]
        if own:  # Take the wettest cell.
            self.cell = int(np.argmax(assembly.values([cells.size(own[0])], self._inputs)[0]))
        self.rows, self.capacities = {}, {}
        for component, rows in cells.rows.items():
            if component in assembly.layout.held_family_of:
                continue  # Its state only shares out the family's given total.
            name, capacity = f"N({component.name})", 1.0
            if f"d{name}/dt" not in printed:
                name = f"[{component.name}]"
                (capacity,) = self.values([cells.species_capacity(component.name)])
            self.rows[name], self.capacities[name] = self._row(rows), capacity
        self.protons = {f"[{key}]": self._row(rows) for key, rows in cells.proton_rows.items()}

    @property
    def _inputs(self):
        return self.assembly.inputs.nominal

    def _row(self, rows):
        return positions_of(rows)[self.cell]

    def set(self, unknowns):
        for name, row in self.rows.items():
            self._state[row] = unknowns[name] * self.capacities[name]
        for name, row in self.protons.items():
            self._algebraic[row] = np.log(unknowns[name])

    def values(self, nodes):
        vectors = self.assembly.unknowns
        given = {vectors.state: self._state, vectors.algebraic: self._algebraic}
        values = self.assembly.values(nodes, self._inputs, given)
        return [float(np.ravel(value)[self.cell if np.size(value) > 1 else 0]) for value in values]

    def tendency(self):
        total = np.zeros_like(self._state)
        values = self.values([node for node, _ in self._tendency])
        for value, (_, rows) in zip(values, self._tendency, strict=True):
            total[self._row(rows)] += value
        return {name: total[row] / self.capacities[name] for name, row in self.rows.items()}

    def free_symbol(self, name):
        """Return the value of what the listing leaves to the geometry or to the solver."""
        cells, (letter, _, subscript) = self.cells, name[:-1].partition("(")
        if letter == "kf":
            (process,) = (p for p in cells.network.processes if p.name == subscript)
            node = uptake_frequency(cells, process) / cells.size("gas")
        elif letter == "L":
            node = cells.melt(None) * MOLAR if subscript == "melt" else cells.capacity(subscript)
        else:
            assert "[" not in name, f"{name} is not defined"
            node = cells.scope(parse_expression(name))
        return self.values([node])[0]


class PrintedSystem:
    """Evaluates printed text, from its definitions, the library, and the values of free symbols."""

    def __init__(self, printed):
        self._identifiers, self._values, functions = {}, {}, {}
        for left, right in printed.items():
            if re.match(r"J\(|d.*/dt$", left) or re.match("uptake by|<", right):
                continue
            if f"d{left}/dt" in printed:
                continue  # A total is an unknown, from which its members follow.
            head, body = self.parse(left), self.parse(right)
            if isinstance(head, Name):
                self._values[head.name] = body
            else:
                names = (*(a.name for a in head.arguments), *dict(head.keywords))
                functions[head.function] = Function(head.function, names, head.keywords, body)
        table = SymbolTable(functions=functions, library=library())
        self._table = table.with_values(Origin.DEFINITION, self._values)

    def _identifier(self, name):
        return self._identifiers.setdefault(name, f"symbol{len(self._identifiers)}")

    def parse(self, text):
        return parse_expression(PRINTED_NAME.sub(lambda found: self._identifier(found[0]), text))

    def evaluate(self, texts, unknowns, free_symbol):
        roots = [self.parse(text) for text in texts]
        known = {self._identifier(name): value for name, value in unknowns.items()}
        printed_as = {identifier: name for name, identifier in self._identifiers.items()}
        used = {node.name for node in self._table.reachable(roots) if isinstance(node, Name)}
        for name in (used | {"T", "M"}) - {"pi", *known, *self._values}:
            known[name] = free_symbol(printed_as.get(name, name))
        evaluator = ConstantEvaluator(self._table, known)
        return np.array([evaluator.value(root) for root in roots], dtype=float)


def assert_printed_as_solved(assembly):
    shown = listings(assembly)
    printed = equations(shown.odes(), shown.jacobian())
    solver, system = SolverCell(assembly, printed), PrintedSystem(printed)
    random = np.random.default_rng(0)
    unknowns = {name: random.uniform(1e9, 3e9) / size for name, size in solver.capacities.items()}
    unknowns |= {name: 1e16 for name in unknowns if name.startswith("N(water@")}
    unknowns |= {name: random.uniform(1e-5, 3e-5) for name in solver.protons}
    solver.set(unknowns)

    def slopes(function, by):
        sides = []
        for factor in (1 + 1e-5, 1 - 1e-5):
            solver.set({**unknowns, by: unknowns[by] * factor})
            sides.append(np.array(function()))
        solver.set(unknowns)
        return (sides[0] - sides[1]) / (2e-5 * unknowns[by])

    def free_symbol(name):
        if found := re.fullmatch(r"d(kf\(.*\))/d(.*)", name):
            return slopes(lambda: solver.free_symbol(found[1]), found[2])
        return solver.free_symbol(name)

    def values(texts):
        return system.evaluate(texts, unknowns, free_symbol)

    def charges():
        phases = [species[name[1:-1]].phase for name in solver.protons]
        ions = [[ion for ion in species.values() if ion.phase == p and ion.charge] for p in phases]
        nodes = [sum(ion.charge * solver.cells.concentration(ion.key) for ion in i) for i in ions]
        return solver.values(nodes)

    species, tendency = assembly.network.species, solver.tendency()
    assert {left for left in printed if left.endswith("/dt")} == {f"d{n}/dt" for n in tendency}
    expected = list(tendency.values())
    np.testing.assert_allclose(values(printed[f"d{n}/dt"] for n in tendency), expected, rtol=1e-9)

    totals = [name for name in unknowns if name in printed]
    np.testing.assert_allclose(values(map(printed.get, totals)), [unknowns[n] for n in totals])
    balances = [f"Q({species[name[1:-1]].phase})" for name in solver.protons]
    np.testing.assert_allclose(values(balances), charges(), rtol=1e-9)

    # Each entry is times its unknown, so that the entries of a row can be compared.
    rows, sizes = [*tendency, *balances], np.array(list(unknowns.values()))
    entries = [printed.get(f"J({row}, {column})", "0") for row in rows for column in unknowns]
    jacobian = values(entries).reshape(len(rows), -1) * sizes
    columns = [slopes(lambda: [*solver.tendency().values(), *charges()], by) for by in unknowns]
    differences = np.transpose(columns) * sizes
    rounding = 1e-9 * np.abs(differences).max(axis=1, keepdims=True)
    assert np.all(np.abs(jacobian - differences) <= 1e-6 * np.abs(differences) + rounding)
    count = sum(left.startswith("J(") for left in printed)
    assert f": {count} entr" in next(shown.sparsity())


@pytest.mark.parametrize("name", PHASES)
def test_the_equations_of_a_box_are_the_solvers(box, name):
    assert_printed_as_solved(box(PHASES[name]))


def test_a_solute_that_is_fixed_per_volume_of_air(box):
    assert_printed_as_solved(box({"aq": CLOUD}, catalyst="0.01 ppb"))


@pytest.mark.parametrize(
    "name",
    [
        "cloud_box",
        "cloud_parcel",
        "cloud_light",
        "firn_diurnal",
        "firn_hono",
        "growing_ice",
        "ice_bed",
        "ice_bed_dissociating",
        "ice_bed_langmuir",
        "rainband",
        "snow_light",
        "snow_so2",
    ],
)
def test_the_equations_of_an_example_are_the_solvers(name):
    assert_printed_as_solved(example(name))


def test_a_gas_at_equilibrium_has_no_kinetic_transfer():
    shown = listings(example("cloud_parcel"))
    parts = [shown.reactions(), shown.coefficients(), shown.odes(), shown.jacobian()]
    text = "\n".join(line for part in parts for line in part)
    assert not re.search(r"transfer|kf\(|kb\(|<->", text)
    assert re.search(r"SO2_uptake: +SO2 <=> SO2\(aq\) +: henry_SO2", text)
    assert "N(H2O2) = [H2O2] + L(aq) * [H2O2(aq)]" in text
    assert "the parcel's expansion" in text


def test_a_reaction_is_listed_as_it_runs_in_each_instance_of_its_phase(box):
    lines = listings(box(PHASES["cloud and rain"])).reactions()
    listed = {line.split(":")[0]: " ".join(line.split()[1:]) for line in lines}
    assert "decay@cloud" in listed and "decay@rain" not in listed
    assert listed["G_in@cloud"] == "G <=> GH : 1000 {M/atm}"
    assert listed["G_in@rain"].startswith("G <-> GH : transfer(")
    assert listed["X_in@rain"] == "X -> Xaq : 0.2 {m3/g/s} * water(rain)"


def test_a_species_is_shown_by_its_total_or_by_what_it_follows_from(box):
    assembly = box(PHASES["equilibrium"])
    of_ion = equations(listings(assembly, ["G-"]).odes())
    assert [left for left in of_ion if left.endswith("/dt")] == ["dN(G)/dt"]
    assert equations(listings(assembly, ["OH-"]).odes())["[OH-]"] == "K(ions) / [H+]"


def test_a_lone_mechanism_has_the_equations_of_a_case_that_changes_no_phase(box):
    assembly = box({"aq": CLOUD})
    alone = equations(Listings(assembly.spec.mechanism, None, TextNotation()).odes())
    in_case = equations(listings(assembly).odes())
    assert in_case.keys() - alone.keys() == {"L(aq)", "T"}
    assert alone.items() <= in_case.items()


def test_equilibria_that_only_a_case_can_make_solvable_keep_their_net_rates(write):
    text = "phase aq: liquid\nspecies in aq: A, B, C\nE: A + B <=> C : 2 {1/M}\n"
    mechanism = load_mechanism(write("m.kin", text))
    assert equations(Listings(mechanism, None, TextNotation()).odes())["d[C]/dt"] == "r(E)"


def test_latex_sets_instances_totals_and_derivatives(box):
    assembly = box(PHASES["cloud and rain"])
    mechanism = assembly.spec.mechanism
    shown = Listings(mechanism, assembly, LatexNotation(mechanism))
    text = "\n".join([*shown.odes(), *shown.jacobian(), *shown.sparsity()])
    assert r"\frac{\mathrm{d}N_{\text{G}}}{\mathrm{d}t}" in text
    assert r"{\partial [\mathrm{H^{+}}\text{@rain}]}" in text
    assert r"L^{\text{ion}}_{\text{rain}}" in text


@pytest.fixture
def gases(write):
    def printed_odes(**settings):
        mechanism = write("m.kin", "species A, B\nJ1: A + hv -> B : j(A)\nB + hv -> A : j(B)")
        case = {"mechanism": str(mechanism), "photolysis": {"A": 0.01, "B": 0.03}, **settings}
        return list(listings(assemble(resolve(load_case({"time": {"end": 1}, **case})))).odes())

    return printed_odes


def test_the_equations_of_gases_say_when_they_leave_out_a_scale(gases):
    assert "# Also left out: the factors under 'scale'" in gases(scale={"J1": 3})
    assert not any("left out" in line for line in gases())


@pytest.mark.parametrize(
    ("light", "rates"),
    [
        ({"factor": 0.5}, {"j(A)": "0.5 * 0.01", "j(B)": "0.5 * 0.03"}),
        ({"scale_to": {"A": 0.02}}, {"j(A)": "0.02"}),
    ],
)
def test_a_photolysis_rate_is_printed_as_the_solver_has_it_or_not_at_all(gases, light, rates):
    printed = equations(gases(light=light))
    assert {left: printed[left] for left in printed if left.startswith("j(")} == rates
