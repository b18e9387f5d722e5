"""One seed of every family. `python -m tests.differential` runs more."""

import pytest

from tests.differential.comparison import Outcome, compare
from tests.differential.families import FAMILIES

DIFFERENTIATED = ("forced", "threshold", "timed", "steady-linear")


@pytest.mark.parametrize("family", FAMILIES)
def test_a_generated_problem_agrees_with_its_reference(family):
    verdicts = compare(family, seed=0, draws=2, gradients=int(family in DIFFERENTIATED))
    assert [str(each) for each in verdicts if each.outcome is not Outcome.AGREES] == []
