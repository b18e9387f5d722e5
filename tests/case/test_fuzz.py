"""Any case gives equations or a diagnostic."""

import contextlib
import copy
import random
from pathlib import Path

import pytest
import yaml

from kinetica import InputError
from kinetica.assembly.assembly import assemble
from kinetica.case.json_schema import case_schema
from kinetica.case.loading import load_case
from kinetica.case.resolve.model import resolve

EXAMPLES = Path(__file__).parents[2] / "examples"
SERIES = {"file": "obs.csv", "column": "O3"}
VALUES = [
    *(0, -1, 1, 2.5, 1e308, 1e-320, "1e999", "", None, [], {}, [1, 2], [[]], [None], {"a": None}),
    *("1 / 0", "0 / 0", "log(-1)", "10**400", "1e308 * 10", "t", "z", "depth", "sza", "M", "T"),
    *("[NO]", "[NO@aq]", "[M]", "j(NO2)", "rate(R1)", "rate()", "integral(t)", "flux([NO])"),
    *("water(aq)", "at(z, top)", "inventory(1)", "per_melt([NO])", "actinic_flux()", "NOx"),
    *("1 K", "1 ppb", "1 m", "1 M", "1 h", "1 /s", "1 deg", "0 s", "1e300 day", "2024-02-30", "\0"),
    *("2024-06-21 12:00 UTC", "steady", "box", "column", "parcel", "temperature", "closed", "."),
    *(SERIES, {**SERIES, "repeat": "1 h"}, {**SERIES, "along": "O3"}, {**SERIES, "along": "z"}),
    *({"value": 1}, {"value": 1, "per": "melt"}, {"type": []}, {"rate": 1}, {"l": 1}),
    *({"NO": 1}, {"O2": 1}, {"NO@aq": 1}, {"M": 1}, {"latitude": 0, "longitude": 0}),
]
SCHEMA = case_schema()
KEYS = sorted({key for s in (SCHEMA, *SCHEMA["$defs"].values()) for key in s.get("properties", ())})


def places(node):
    for key in list(node) if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], dict | list):
            yield from places(node[key])


def damaged(case, generator):
    case = copy.deepcopy(case)
    for _ in range(generator.choice((1, 1, 2, 3))):
        parent, key = generator.choice(list(places(case)))
        value, way = copy.deepcopy(generator.choice(VALUES)), generator.random()
        if way < 0.15:
            del parent[key]
        elif way < 0.3:
            case[generator.choice(list(SCHEMA["properties"]))] = value
        elif way < 0.5 and isinstance(parent, dict):
            parent[generator.choice([*KEYS, "NO", "O2", "T", "M", "z", "sza", "t"])] = value
        else:
            parent[key] = value
    return case


def attempt(source, overrides=None):
    with contextlib.suppress(InputError):
        assert assemble(resolve(load_case(source, overrides))).system.state.size


@pytest.fixture
def first_case(write, texts, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("ozone.kin", texts[0])
    write("obs.csv", "time [h],O3\n0,1\n1,2\n9,3\n")
    return yaml.load(texts[1], yaml.BaseLoader)


def test_damaged_trees(first_case):
    generator = random.Random(1)
    for _ in range(400):
        attempt(damaged(first_case, generator))


def test_damaged_text(first_case, texts, write):
    generator = random.Random(2)
    for _ in range(200):
        text = list(texts[1])
        for _ in range(2):
            text[generator.randrange(len(text))] = generator.choice(["", *"\n :-{}[],#&*!'\"0e.\t"])
        attempt(write("case.yaml", "".join(text)))


def test_any_override(first_case):
    generator = random.Random(3)
    for _ in range(200):
        path = [
            generator.choice([*first_case, "dilution"]),
            *generator.sample([*KEYS, "NO", ""], 2),
        ]
        value = generator.choice(VALUES)
        attempt(
            first_case,
            {".".join(path[: generator.randint(1, 3)]): generator.choice([value, str(value)])},
        )


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.yaml")), ids=lambda path: path.stem)
def test_damaged_examples(path, monkeypatch):
    monkeypatch.chdir(EXAMPLES)
    generator, case = random.Random(4), yaml.load(path.read_bytes(), yaml.BaseLoader)
    for _ in range(30):
        attempt(damaged(case, generator))
