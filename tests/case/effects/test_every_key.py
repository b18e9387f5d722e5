"""Every key of the schema has an effect or draws a warning, and never both.

The judge is independent of the warnings: a key has an effect if changing it changes the numbers
that the assembled model computes. A key that is added to the schema fails here until one of these
cases states it.
"""

import copy
import re
import typing

import numpy as np
import pytest
import yaml
from pydantic import BaseModel

from kinetica import InputError
from kinetica.assembly.assembly import assemble
from kinetica.assembly.dependence import Dependence
from kinetica.case.effects import options
from kinetica.case.effects.entries import sections_of
from kinetica.case.effects.warnings import case_warnings
from kinetica.case.loading import load_case
from kinetica.case.resolve.model import resolve
from kinetica.case.schema.sections import CaseFile
from kinetica.photolysis import tuvx
from kinetica.symbolic.graph import Stage, nodes_of, toposort
from kinetica.symbolic.numeric import evaluate

FILES = {
    "gas.kin": """
        species A = CO, B = CO
        fixed W
        param spare = 1
        R1: A + W -> B + W : 1e-20 * T / 300
        """,
    "lit.kin": """
        species A, B
        A -> B : j(a) + j(b) + j(c) + j(d)
        """,
    "wet.kin": """
        phase aq: liquid
        phase ice: surface
        species G = O3, F = SO2, P = H2O2
        species in aq: G(aq), F(aq), P(aq), X-, H+
        species in ice: G(s)
        G <-> G(aq) : transfer(henry = 1e3 {M/atm}, alpha = 0.1)
        F <-> F(aq) : transfer(henry = 1e3 {M/atm}, alpha = 0.1)
        P <=> P(aq) : 1e3 {M/atm}
        G(s) -> G : 1e-3
        acid: X- + H+ -> H+ : 1
        dry: G -> : 1e-3
        """,
    "ice.kin": """
        phase aq: liquid
        species G = O3
        species in aq: G(aq)
        G <-> G(aq) : transfer(henry = 1e3 {M/atm}, alpha = 0.1)
        """,
    "brine.kin": "phase aq: liquid\nspecies in aq: X\nX -> : 1e-3",
    "bands.csv": "wavelength [nm],lamp [1/cm2/s],sigma [cm2]\n365,1e15,5e-19\n400,2e15,6e-19",
    "obs.csv": "time [h],B [ppb]\n0,1\n9,2",
    "start.csv": "A [ppb],B [ppb]\n3,4",
}
COMMON = "environment: {T: 250 K, p: 900 hPa}\ntime: {end: 2 h}\n"
GAS = "mechanism: gas.kin\nfixed: {W: 1e15}\ninitial: {A: 2 ppb}\n"
LIT = """
mechanism: lit.kin
photolysis:
  a: 1e-3
  b: {l: 1e-3, m: 0.5, n: 0.3}
  c: {cross_section: 1.1 * sigma, quantum_yield: 0.7}
  d: {tuvx: X+hv->Y}
"""
# Each key in these has an effect. Later lines replace the sections of earlier ones.
CASES = {
    "box": GAS
    + """
title: A box
parameters: {warmth: 260 K}
environment: {T: "warmth + t * 1 {K/h}", p: 900 hPa}
air: parcel
geometry: {type: box, height: 1 km}
fixed: {W: 1e15, B: {value: {file: obs.csv, column: B}, until: 30 min}}
events:
  - {at: 10 min, every: 20 min, add: {A: 1 ppb}}
  - {when: "[A] > 1 {ppb}", set: {A: 3 ppb}}
molar_mass: {A: 30 g/mol}
emissions: {A: 1e-9 kg/m2/s}
deposition: {A: 1 cm/s}
dilution: {rate: 1e-4, background: {A: 1 ppb}}
scale: {R1: 2}
time: {start: 1 min, end: 2 h, every: 1 h, spin_up: {repeats: 2, period: 1 h}}
solver: {rtol: 1e-4, atol: 1, max_step: 1 min, max_steps: 100, backend: array}
output: {units: ppb, species: [A], derived: {more: {value: "2 * [A]", unit: ppt}}}
""",
    "by mass": GAS
    + """
parameters: {heavy: 70 g/mol, dose: 3 ug/m3}
molar_mass: {A: heavy, B: 50 g/mol}
geometry: {type: column, height: 9 m, cells: 2, diffusivity: 1 m2/s}
initial: {A: dose, B: 2 ug/m3}
emissions: {A: 1 ug/m3/h}
boundaries: {top: {A: dose}, bottom: {A: {flux: 1e-12 kg/m2/s}}}
dilution: {rate: 1e-4, background: {B: 1 ug/m3}}
events: [{when: "[A] > 9 {ug/m3}", add: {B: 1 ug/m3}}]
""",
    "restart": GAS + "initial: start.csv\ntime: {at: [1 h]}",
    "sunlit column": LIT
    + """
geometry: {type: column, bottom: 1 m, height: 1 km, cells: 3, stretch: 2, diffusivity: 9 m2/s,
           wind: 1 cm/s, advection: upwind, untransported: [B]}
boundaries: {top: {A: 1 ppb}, bottom: {A: {flux: 1e9, deposition: 1 cm/s}}}
date: 2024-06-21 12:00
timezone: UTC+1
sun: {latitude: 45 deg, longitude: 10 deg}
light:
  factor: 0.8
  spectrum: bands.csv
  photons: 1.1 * lamp
  layers: 2
  albedo: 0.2
  tuvx: {ozone: 250 DU, albedo: 0.3}
  constituents: {haze: {absorption: 0.1 /km, scattering: 0.5 /km, asymmetry: 0.6}}
  above: [{absorption: 0.1, scattering: 0.5, asymmetry: 0.6}]
""",
    "scaled light": """
mechanism: lit.kin
photolysis: {a: {l: 1e-3, m: 1}, b: {l: 2e-3, m: 2}, c: {l: 3e-3, m: 2}, d: {l: 4e-3, m: 2}}
sun: {latitude: 45 deg, declination: 20 deg}
light: {scale_to: {a: 1e-3}}
time: {start: 11 h, end: 13 h}
""",
    "rain": """
mechanism: wet.kin
geometry: {type: column, edges: [1 m, 50 m, 200 m], diffusivity: 9 m2/s}
phases:
  cloud: {of: aq, water: 1 g/m3, radius: 9 um, pH: 4, equilibrium: [F], gas_diffusion: false}
  haze: {of: aq, volume: 1e-9, radius: 1 um, pH: 3, without: [acid], residual_water: 1 mg/m3}
  rain: {of: aq, collects: {cloud: 1e-3}, scavenges: {P: 1e-3}, fall_speed: 5 m/s, radius: 1 mm,
         pH: 5}
  ice: {area: 100 um2/cm3}
""",
    "snow": """
mechanism: ice.kin
geometry:
  {type: snowpack, thickness: 1 m, cells: 3, stretch: 2, density: 300 kg/m3, tortuosity: 2,
   ice_density: 910 kg/m3, grain_radius: 0.1 mm, liquid_fraction: 0.01, diffusivity: 0.1 cm2/s,
   dispersivity: 1 cm, wind_pumping: {wind: 5 m/s, permeability: 1e-9 m2, viscosity: 2e-5 Pa s,
   sastrugi: [{height: 9 cm, length: 2 m, width: 1 m, weight: 2},
              {height: 3 cm, length: 1 m, width: 3 m}]}}
initial: {G(aq): {value: 1 uM, per: melt}}
events: [{at: 1 min, set: {G: {value: 1 uM, per: melt}}, add: {G(aq): {value: 1 uM, per: melt}}}]
""",
    "brine": """
mechanism: ice.kin
geometry: {type: snowpack, thickness: 1 m, cells: 2, density: 300 kg/m3,
           specific_surface_area: 30 m2/kg, liquid_fraction: {solutes: 5 uM}}
fixed: {G(aq): {value: 1 uM, per: melt}}
""",
    "bed": """
mechanism: ice.kin
boundaries: {inlet: {G: 1 ppb}}
geometry: {type: bed, length: 9 cm, cells: 2, flow: 9 cm3/s, void_volume: 9 cm3, area: 1 m2,
           active_fraction: 0.5,
           grains: {diffusivity: 1e-9 cm2/s, depth: 1 um, shells: 3, stretch: 2}}
""",
    "spheres": """
mechanism: ice.kin
geometry: {type: bed, length: 9 cm, cells: 2, flow: 9 cm3/s, void_volume: 9 cm3, area: 1 m2,
           grains: {diffusivity: 1e-9 cm2/s, radius: 1 um, shells: 2}}
""",
    "film": """
mechanism: brine.kin
environment: {}
geometry: {type: film, thickness: 1 mm, cells: 3, growth: 1 um/s, diffusivity: 1e-5 cm2/s,
           distribution: 0.1}
""",
    "slab": GAS
    + """
geometry:
  type: slab
  x: {start: 1 m, end: 1 km, cells: 2, stretch: 2}
  z: {start: 1 m, end: 1 km, cells: 2, stretch: 2}
  u: 1 m/s
  w: 1 cm/s
  horizontal_diffusivity: 9 m2/s
  vertical_diffusivity: 1 m2/s
""",
    "streaming slab": GAS
    + """
geometry: {type: slab, x: {edges: [1 m, 5 m, 9 m]}, z: {edges: [1 m, 5 m, 9 m]},
           stream_function: "1e20 {1/cm2/s} * z"}
""",
}
# A case, a key with a value that has no effect in it, and perhaps another key to set first.
IDLE = [
    ("box", "parameters.unused: 1"),
    ("box", "parameters.spare: 2"),
    ("box", "environment.spare: 2"),
    ("box", "environment.wind: {file: obs.csv, column: B}"),
    ("box", "environment.z: 1 km"),
    ("box", "environment.sza: 30 deg"),
    ("box", "sun: {latitude: 45 deg, declination: 20 deg}"),
    ("box", "timezone: UTC+1"),
    ("box", "photolysis.NO2: 1e-3"),
    ("box", "light.factor: 0.5"),
    ("box", "light.spectrum: bands.csv"),
    ("box", "light.photons: 2"),
    ("box", "light.albedo: 0.2"),
    ("box", "light.tuvx: {ozone: 250 DU}"),
    ("restart", "air: parcel"),
    ("restart", "geometry.height: 1 km"),
    ("scaled light", "photolysis.a.quantum_yield: 0.5"),
    ("sunlit column", "photolysis.c.m: 0.5"),
    ("sunlit column", "photolysis.d.n: 0.5"),
    ("sunlit column", "light.constituents.soot.asymmetry: 0.5"),
    ("rain", "light.layers: 3"),
    ("rain", "light.constituents.haze: {absorption: 0.1 /km, scattering: 0.5 /km}"),
    ("rain", "phases.ice.radius: 1 um"),
    ("rain", "phases.ice.gas_diffusion: false"),
    ("rain", "phases.ice.residual_water: 1 mg/m3"),
    ("rain", "phases.cloud.without: [dry]"),
    ("rain", "phases.haze.equilibrium: [P]"),
    ("brine", "geometry.dispersivity: 1 cm"),
    ("brine", "geometry.advection: upwind"),
    ("brine", "geometry.untransported: [G(aq)]"),
    ("brine", "phases.aq.residual_water: 1 mg/m3"),
    ("film", "environment.T: 260 K"),
    ("film", "output.units: mol/m3"),
    ("slab", "geometry.vertical_diffusivity: {default: 1 m2/s, W: 2 m2/s}"),
]
READ_BY_THEIR_COMMANDS = ("fit", "ensemble")
NUMBER = re.compile(r"(?<![\w.+])\d+(\.\d+)?")


@pytest.fixture(autouse=True)
def files(write, tmp_path, monkeypatch):
    for name, text in FILES.items():
        write(name, re.sub(r"(?m)^ +", "", text))
    monkeypatch.chdir(tmp_path)
    # A table that depends on the sky takes the place of TUV-x, which is slow and optional.
    monkeypatch.setattr(
        tuvx, "_rates", lambda ozone, albedo: {"X+hv->Y": np.full((51, 121), albedo * 1e15 / ozone)}
    )


def tree_of(name):
    return yaml.load(COMMON + CASES[name], yaml.BaseLoader)


def assembled(tree):
    case = load_case(tree)
    return case, assemble(resolve(case))


def warnings_for(tree):
    case, assembly = assembled(tree)
    found = case_warnings(case, Dependence(assembly))
    return [x for x in found if x not in case.warnings and x not in assembly.nominal_warnings]


def computed(tree):
    """Return all that the model computes at an arbitrary state and time, and its settings."""
    _, assembly = assembled(tree)
    system, spec, random = assembly.system, assembly.spec, np.random.default_rng(1)
    known = {system.inputs: assembly.inputs.nominal}
    start, end = evaluate([assembly.timeline.start, assembly.timeline.end], known)
    known[system.state] = random.uniform(1e10, 1e11, system.state.size)
    known[system.algebraic] = np.full(system.algebraic.size, -10.0)
    sums = [system.tendency, system.residuals, system.initial, system.times]
    sums += [output.values for output in assembly.outputs.values()]
    sums += assembly.coordinates.values()
    nodes = [x for each in assembly.events.schedules for x in (each.at, each.every) if x]
    if jumps := system.jumps:
        known[jumps.fired] = np.zeros(jumps.fired.size)
        sums += [jumps.state]
        nodes += [x for x in toposort(nodes_of([jumps.conditions])) if x.stage < Stage.TIME]
    nodes += [each[np.arange(each.size)] for each in sums if each.size]
    values = []
    for number in range(jumps.fired.size if jumps else 1):
        if jumps:
            known[jumps.fired] = np.eye(jumps.fired.size)[number]
        for time in (start, 0.3 * start + 0.7 * end):
            values += evaluate(nodes, {**known, system.time: np.atleast_1d(time)})
    settings = spec.solver.rtol, spec.solver.max_steps, spec.solver.backend, assembly.atol
    labels = spec.provenance.title, spec.date, {k: x.unit for k, x in assembly.outputs.items()}
    return [x.tobytes() for x in values], settings, assembly.max_step, labels


def leaves(node, path=()):
    if isinstance(node, str) or "file" in node:
        yield path
    else:
        for key in node if isinstance(node, dict) else range(len(node)):
            yield from leaves(node[key], (*path, key))


def changed(tree, path):
    """Return the tree with another number at this place, or else without it."""
    tree = parent = copy.deepcopy(tree)
    for step in path[:-1]:
        parent = parent[step]
    text = parent[path[-1]]
    if isinstance(text, str) and NUMBER.search(text) and path[0] not in ("date", "timezone"):
        is_count = path[-1] in ("cells", "shells", "layers", "repeats", "max_steps")
        parent[path[-1]] = NUMBER.sub(
            lambda x: str(int(x[0]) + 1 if is_count else float(x[0]) * 1.07), text, 1
        )
    else:
        del parent[path[-1]]
    return tree


def has_effect(tree, path, before):
    try:
        return computed(changed(tree, path)) != before
    except InputError:
        if NUMBER.search(str(value_at(tree, path))) and path[0] not in ("date", "timezone"):
            raise
        return True  # The case needs it.


def value_at(tree, path):
    return value_at(tree[path[0]], path[1:]) if path else tree


def patterns(kind, prefix=""):
    """Yield the place of every plain value in a schema."""
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if isinstance(kind, type) and issubclass(kind, BaseModel):
        for key, field in kind.model_fields.items():
            yield from patterns(field.annotation, f"{prefix}.{key}".lstrip("."))
    elif origin in (dict, list):
        yield from patterns(arguments[-1], f"{prefix}.*")
    elif origin is typing.Annotated:
        yield from patterns(arguments[0], prefix)
    elif origin and origin is not typing.Literal:
        for each in arguments:
            yield from () if each is type(None) else patterns(each, prefix)
    else:
        yield prefix


def test_the_cases_state_every_key_of_the_schema():
    sections = [x for name in CASES for x in sections_of(load_case(tree_of(name))).values()]
    stated = {entry.pattern for section in sections for entry in section.walk()}
    keys = {key for key in patterns(CaseFile) if not key.startswith(READ_BY_THEIR_COMMANDS)}
    assert len(keys) > 100 and keys - stated == set()


def test_every_rule_is_for_a_key_of_the_schema():
    keys = [f"{key}." for key in patterns(CaseFile)]
    for pattern in (*options.RULES, *options.ALWAYS_USED):
        assert any(key.startswith(f"{pattern}.") for key in keys), pattern


@pytest.mark.parametrize("name", CASES)
def test_a_key_that_draws_no_warning_has_an_effect(name):
    tree = tree_of(name)
    assert warnings_for(tree) == []
    before = computed(tree)
    idle = {".".join(map(str, x)) for x in leaves(tree) if not has_effect(tree, x, before)}
    # The state of the air may always be given, and so may the type that a geometry has anyway.
    allowed = {"environment.T", "environment.p"} if name == "scaled light" else set()
    assert idle - {"geometry.type"} == allowed


@pytest.mark.parametrize(("name", "line"), IDLE)
def test_a_key_that_has_no_effect_draws_a_warning(name, line):
    ((key, value),) = yaml.load(line, yaml.BaseLoader).items()
    tree = parent = tree_of(name)
    *steps, last = key.split(".")
    for step in steps:
        parent = parent.setdefault(step, {})
    parent[last] = value
    (warning,) = warnings_for(tree)
    assert last in warning.message and warning.span and warning.remedy
    assert computed(tree)[0] == computed(tree_of(name))[0]


def test_an_option_without_a_rule_is_reported(monkeypatch):
    monkeypatch.delitem(options.RULES, "air")
    assert [x.message for x in warnings_for(tree_of("box"))] == ["nothing reads air"]
