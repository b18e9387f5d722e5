"""Any text gives a mechanism that converts, or a diagnostic."""

import random
import re

import pytest

from kinetica.diagnostics import InputError
from kinetica.io.mechanisms import load_mechanism

SEEDS = {
    "model.kpp": """#INCLUDE atoms
#DEFVAR
A = 2O; B = IGNORE; { note }
#DEFFIX
H2O = 2H + O; M = IGNORE;
#INLINE F90_RATES
REAL FUNCTION f(a, T)
  REAL :: a, q = 2.
  f = a * q / T ! note
END FUNCTION
#ENDINLINE
#INLINE F90_RCONST
  INTEGER, PARAMETER :: n = 2
  RO2 = C(ind_A) + &
    C(ind_B)
  IF (TEMP > 1) THEN
    q = 1
  END IF
  k = -n/2 + 3.D0; k = k * 2
  CALL s(k2)
#ENDINLINE
#INLINE F90_INIT
  TEMP = 270
  C(ind_B) = 1e3
#ENDINLINE
#EQUATIONS
<R1> A + hv = 2B - .5 H2O : J(J_NO2)*SUN;
<R2> A + B + M = PROD : f(1e-33_dp, TEMP)*RO2*k + FALL(1e-30,0.,-2.,1e-11,0.,0.,.6)*KMT06;
#FAMILIES
PA : A + 2B;
#CHECK O;
#SETFIX H2O;
#INITVALUES
CFACTOR = 2e13; ALL_SPEC = 1.; A = 2;
""",
    "model.fac": """* note ;
VARIABLE A B C ;
PARAMETER O2 5 ;
COMPILE INITIAL ;
A = 1 ;
** ;
K = 1.0D-3*(TEMP/300)@-2.6*EXP(-10/TEMP) ;
RO2 = A + B ;
% K*RO2 % 2 : A + O2 = 0.5 B + 2C ;
% J<4>*KMT01 : B = ;
""",
    "model.yaml": """version: 1.0.0
species: [{name: A, "molecular weight [kg mol-1]": 0.1}]
phases:
- name: gas
  species:
  - name: A
    diffusion coefficient [m2 s-1]: 1e-5
reactions:
- {type: TAYLOR_SERIES, gas phase: gas, Ea: 1e-21, E: -1, taylor coefficients: [-1, 2],
   reactants: [A], products: []}
- {type: TROE, gas phase: gas, k0_A: 2, reactants: [{name: A, coefficient: 2}], products: [A]}
- {type: SURFACE, name: s, gas phase: gas, gas-phase species: A, gas-phase products: [A]}
- {type: LAMBDA_RATE_CONSTANT, gas phase: gas, reactants: [A], products: [],
   lambda function: "[](double T) { return 1/T; }"}
""",
}
EXTRA = [
    "0",
    "-",
    "1e308",
    "1e-320",
    "9" * 30,
    "M",
    "time",
    "hv",
    "j",
    "é",
    "²",
    "**",
    "\n",
    "null",
]


def mutations(seed, count, start=0):
    tokens = re.findall(r"\w+|\W", seed)
    for number in range(start, start + count):
        generator = random.Random(number)
        changed = list(tokens)
        for _ in range(generator.randint(1, 3)):
            at = generator.randrange(len(changed))
            new = [generator.choice(generator.choice([tokens, EXTRA]))]
            changed[at : at + generator.choice([0, 1, 1, 3])] = generator.choice([new, new, []])
        yield "".join(changed)


@pytest.mark.parametrize("name", SEEDS)
def test_damaged_files(load, converted, name):
    assert load(SEEDS[name], name).reactions
    for text in mutations(SEEDS[name], 300):
        try:
            mechanism = load(text, name)
        except InputError as error:
            assert all(found.span for found in error.diagnostics), text
        else:
            assert mechanism.untranslated or converted(mechanism) == mechanism, text


RUNS = ["(", "{", "-", "A ", "A+", "1", "1*", "a**", "&", " ", "=", "*", "<", "%", "a%", ",", "'"]
PLACES = {
    "rate.kpp": "#EQUATIONS\nA = B : {};",
    "side.kpp": "#EQUATIONS\nA = {} : 1;",
    "species.kpp": "#DEFVAR\nA{};",
    "code.kpp": "#INLINE F90_RCONST\nIF ({}\nREAL {}\nk{}\n#ENDINLINE",
    "function.kpp": "#INLINE F90_RATES\n{}\nFUNCTION f(a)\nf = {}\nEND\n#ENDINLINE",
    "statement.fac": "* {}\n{};\n% {};",
}


@pytest.mark.parametrize("name", PLACES)
def test_long_runs_of_one_token(write, name):
    """A parser that is quadratic or recursive in any of these hangs or overflows here."""
    outcomes = []
    for run in RUNS:
        try:
            load_mechanism(write(name, PLACES[name].replace("{}", run * 20_000)))
        except InputError as error:
            outcomes.append(str(error))
    assert outcomes
    assert all(name in outcome for outcome in outcomes)
