"""The benchmark cases, at their own tolerances, against independent reference solutions."""

import pytest

from benchmarks.workloads import workloads


@pytest.mark.filterwarnings("ignore::kinetica.InputWarning")
@pytest.mark.parametrize(
    "name", ["box", "mcm-isoprene", pytest.param("mcm-full", marks=pytest.mark.slow)]
)
def test_within_one_percent_of_the_reference(third_party, name):
    (workload,) = (each for each in workloads(third_party) if each.name == name)
    states, _ = workload.solver(workload.model)()
    assert workload.error(states) < 0.01
