import numpy as np
import pytest

CHAIN = """
species A, B, C
param k1 = 0.02 {1/s}
param k2 = 0.002 {1/s}
R1: A -> B : k1
R2: B -> C : k2
"""


@pytest.fixture(scope="session")
def chain(load_text):
    return load_text(
        CHAIN,
        environment={"T": "298 K", "p": "1 atm"},
        initial={"A": "100 ppb"},
        time={"end": "10 min", "every": "1 min"},
        solver={"rtol": 1e-7},
        output={"units": "ppb", "derived": {"share": "[B] / ([A] + [B] + [C])"}},
    )


@pytest.fixture(scope="session")
def exact():
    """A and B of the chain, in ppb."""

    def solution(t, k1=0.01, k2=0.004, start=100.0):
        a = start * np.exp(-k1 * t)
        return a, k1 / (k2 - k1) * (a - start * np.exp(-k2 * t))

    return solution
