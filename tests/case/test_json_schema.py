import json
from pathlib import Path
from typing import ClassVar

import pytest
import yaml

from kinetica.case.json_schema import case_schema

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def validator():
    kind = pytest.importorskip("jsonschema").Draft202012Validator
    kind.check_schema(case_schema())
    return kind(case_schema())


class Editor(yaml.SafeLoader):
    """As YAML 1.2, in which NO is text."""

    bool_values: ClassVar = {"true": True, "false": False} | {
        w: w for w in ("no", "yes", "on", "off")
    }


def as_an_editor_reads(text):
    return json.loads(json.dumps(yaml.load(text, Editor), default=str))


def test_the_published_schema_is_current():
    published = json.loads((ROOT / "docs" / "case.schema.json").read_text(encoding="utf-8"))
    assert published == case_schema(), "python -m kinetica.case.json_schema > docs/case.schema.json"


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.yaml")), ids=lambda path: path.stem)
def test_every_example_is_accepted(validator, path):
    validator.validate(as_an_editor_reads(path.read_text(encoding="utf-8")))


@pytest.mark.parametrize(
    ("changes", "is_valid"),
    [
        ({}, True),
        ({"time": "steady", "emissions": None, "geometry": {"height": "1 km"}}, True),
        ({"fixed": {"O3": {"file": "obs.csv", "column": 2, "outside": "hold"}}}, True),
        ({"fixed": {"O3": {"file": "obs.csv", "colum": 2}}}, False),
        ({"intial": {}}, False),
        ({"time": "soon"}, False),
        ({"geometry": {"type": "box", "cells": 3}}, False),
    ],
)
def test_it_tells_keys_from_slips(validator, texts, changes, is_valid):
    assert validator.is_valid(as_an_editor_reads(texts[1]) | changes) == is_valid
