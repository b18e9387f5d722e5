import dataclasses
import pickle
from pathlib import Path

import numpy as np
import pydantic
import pytest

from kinetica.assembly.assembly import Assembler, assemble
from kinetica.case.loading import load_case
from kinetica.case.resolve.model import resolve
from kinetica.io.yaml.tree import YamlMapping
from kinetica.spec.domains import BedSpec, GrainSpec, GrainSurfaceSpec
from kinetica.symbolic.graph import ONE

EXAMPLES = Path(__file__).parents[2] / "examples"


def everything_in(value):
    """Yield each object that pickling meets."""
    found = []

    class Recorder(pickle.Pickler):
        def persistent_id(self, part):
            found.append(part)

    Recorder(type("Sink", (), {"write": lambda self, data: None})()).dump(value)
    return found


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.yaml")), ids=lambda path: path.stem)
def test_a_specification_holds_no_part_of_the_schema(path):
    parts = everything_in(resolve(load_case(path)))
    assert len(parts) > 100
    assert not [part for part in parts if isinstance(part, pydantic.BaseModel | YamlMapping)]


def test_a_specification_cannot_be_changed():
    spec = resolve(load_case(EXAMPLES / "cloud_box.yaml"))
    with pytest.raises(dataclasses.FrozenInstanceError):
        spec.time = None
    with pytest.raises(TypeError):
        spec.chemistry.initial.clear()


def test_a_beds_grains_are_a_nested_domain():
    spec = resolve(load_case(EXAMPLES / "ice_bed.yaml"))
    assert [type(domain) for domain in spec.domains] == [BedSpec, GrainSpec]
    assert spec.interfaces == (GrainSurfaceSpec("bed", "grains"),)
    bed, grains = assemble(spec).terms.domains
    assert grains.length == bed.length * spec.domains[1].shells
    # Each cell of the bed is eliminated right after its own shells.
    ranks = np.c_[grains.ranks.reshape(bed.length, -1), bed.ranks].ravel()
    np.testing.assert_array_equal(ranks, 1 + np.arange(len(ranks)))


def test_a_finished_assembly_takes_no_more_states():
    assembler = Assembler(resolve(load_case(EXAMPLES / "troposphere_box.yaml")))
    assembler.finish({})
    with pytest.raises(RuntimeError, match="finished"):
        assembler.quadratures.integral(ONE)
