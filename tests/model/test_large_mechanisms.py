"""Large problems: the benchmark cases against their references, and how their cost grows."""

import pytest

import kinetica
from benchmarks.workloads import CASES, workloads
from kinetica.bundled import EXAMPLES
from kinetica.model.model import compiled


@pytest.mark.filterwarnings("ignore::kinetica.InputWarning")
@pytest.mark.parametrize(
    "name", ["box", "mcm-isoprene", pytest.param("mcm-full", marks=pytest.mark.slow)]
)
def test_within_one_percent_of_the_reference(third_party, name):
    (workload,) = (each for each in workloads(third_party) if each.name == name)
    states, _ = workload.solver(workload.model)()
    assert workload.error(states) < 0.01


def multiply_adds(model):
    """Of one factorisation and one solve, and the entries of the Jacobian."""
    pattern = compiled(model).solver.cache.source.rhs.linear_solver.pattern
    return pattern.work + len(pattern.columns), len(pattern.slots)


@pytest.mark.filterwarnings("ignore::kinetica.InputWarning")
@pytest.mark.parametrize(
    "name",
    [
        "MCMv331_Methane.fac",
        "MCMv331_Inorg_Isoprene.fac",
        pytest.param("mcm_3-3-1_facsimile_complete.fac", marks=pytest.mark.slow),
    ],
)
def test_the_work_of_a_step_grows_with_the_entries_of_the_jacobian(third_party, name):
    overrides = {"mechanism": str(third_party / "mcm" / name), "initial": {"O3": "30 ppb"}}
    work, entries = multiply_adds(kinetica.load(CASES / "mcm_full.yaml", overrides))
    assert work < 6 * entries


def test_the_work_of_a_step_is_linear_in_the_layers():
    def per_layer(cells):
        model = kinetica.load(EXAMPLES / "troposphere_column.yaml", {"geometry.cells": cells})
        return multiply_adds(model)[0] / cells

    assert per_layer(1000) == pytest.approx(per_layer(100), rel=0.05)
