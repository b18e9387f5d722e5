import numpy as np
import pytest

from kinetica import InputError
from kinetica.assembly.assembly import assemble
from kinetica.assembly.dependence import Dependence
from kinetica.case.effects.warnings import case_warnings
from kinetica.case.loading import load_case
from kinetica.case.resolve.model import resolve
from kinetica.symbolic.numeric import evaluate

MECHANISM = """
species NO, NO2, O3, O
fixed O2 = 0.2095 * M
initial O = 2 {ppt}
param k_titration = 1.4e-12 {cm3/molecule/s}
param dilution = 1e-5
default SUN = 1
R1: NO + O3 -> NO2 + O2  : k_titration * exp(-1310 / T)
R2: O + O2 + M -> O3 + M : 6.0e-34 * (T / 300)**-2.4
J1: NO2 + hv -> NO + O   : j(NO2) * SUN
O3 ->                    : dilution
"""
CASE = """\
mechanism: ozone.kin
parameters:
  temperature: 298 K
  lamp_off: 2 h
geometry: {type: box}
environment:
  T: temperature
  p: 1013.25 hPa
photolysis:
  NO2: where(t < lamp_off, 8e-3, 0)
fixed:
  O2: 0.21 mol/mol
initial:
  NO: 10 ppb
  O3: 7.5e11
emissions:
  NO: 1e6 molecule/cm3/s
time: {start: 0 s, end: 6 h, every: 10 min}
solver: {rtol: 1e-4, atol: 1e-3}
output:
  units: ppb
  derived:
    NOx: "[NO] + [NO2]"
"""


class Loaded:
    """A case at its start, evaluated without JAX."""

    def __init__(self, source, overrides=None):
        self.case = load_case(source, overrides)
        self.assembly = assembly = assemble(resolve(self.case))
        found = case_warnings(self.case, Dependence(assembly))
        self.warnings = "\n".join(str(x) for x in found if x not in assembly.nominal_warnings)
        self._known = {assembly.inputs.vector: assembly.inputs.nominal}
        self.times = list(self._all(assembly.system.times))
        self._known[assembly.context.time] = np.array(self.times[:1])
        self._known[assembly.system.state] = self._all(assembly.system.initial)

    def _all(self, collection):
        return np.array(evaluate([collection[i] for i in range(collection.size)], self._known))

    def input(self, name):
        slot = self.assembly.inputs.slots[name]
        return pytest.approx(self.assembly.inputs.nominal[slot.position], abs=0), slot.unit

    def output(self, name, at=None):
        if at is not None:
            self._known[self.assembly.context.time] = np.array([float(at)])
        output = self.assembly.outputs[name]
        return pytest.approx(self._all(output.values)[0], rel=1e-9, abs=0), output.unit


@pytest.fixture(scope="session")
def texts():
    return MECHANISM, CASE


@pytest.fixture
def ozone(write):
    """The manual's first case, with overrides, and with pairs of old and new text replaced."""

    def load(overrides=None, *edits):
        text = CASE
        for old, new in zip(edits[::2], edits[1::2], strict=True):
            assert old in text
            text = text.replace(old, new, 1)
        write("ozone.kin", MECHANISM)
        return Loaded(write("case.yaml", text), overrides)

    return load


@pytest.fixture
def loaded(write):
    def load(mechanism, **keys):
        return Loaded({"mechanism": write("test.kin", mechanism), "time": {"end": "1 h"}, **keys})

    return load


@pytest.fixture
def refusal():
    """The diagnostics with which a call is refused."""

    def diagnostics(call, *arguments, **keywords):
        with pytest.raises(InputError) as caught:
            call(*arguments, **keywords)
        return caught.value.diagnostics

    return diagnostics
