import math

import pytest

from kinetica.io.kin import library
from kinetica.io.mechanisms import load_mechanism
from kinetica.mechanism.references import inputs


def model(code, rate="k", kind="F90_RCONST"):
    """The code starts on line 2."""
    return f"#INLINE {kind}\n{code}\n#ENDINLINE\n#DEFVAR\nA; B;\n#EQUATIONS\nA = B : {rate};\n"


@pytest.mark.parametrize(
    ("code", "value"),
    [
        ("k = 2.*TEMP ! or 3", 600),
        ("USE constants\nREAL(dp) :: k0, k1 = 4._dp\nk0 = 1; K = k0 + k1", 5),
        ("k = 1 + & ! one\n! and\n  & 2 + &\n 4", 7),
        ("k = 1\nq = k * 10\nk = 2\nk = k + q", 12),
        ("k = 1\nk = k / 2", 0.5),
        ("INTEGER, PARAMETER :: n = 3\nk = n / 2", 1),
        ("r(1) = 2.\nr(2) = 3.\nk = r(1) * R(2)", 6),
        ("k = C(ind_a) + 2*c(IND_B ) + C(ind_M)", 1 + 20 + 100),
        ("T = TEMP / 300\nx = 2\nexp1 = 3\nk = T * x * exp1", 6),
        ("IF (TEMP > 200) THEN\n unused = 1\nEND IF\nk = 3\nPRINT *, 'k = 4; !'", 3),
    ],
)
def test_plain_assignments(load, air, converted, code, value):
    mechanism = load(model(code))
    assert air(mechanism, {"A": 1, "B": 10}, T=300, M=100).coefficients() == [value]
    assert not mechanism.untranslated
    assert converted(mechanism) == mechanism


@pytest.mark.parametrize(
    ("kind", "code", "value"),
    [
        ("F77_RCONST", "C k = 9\n      k = 1 +\n     &  2", 3),
        ("C_RCONST", "/* k = 9;\n */ double q = 3/2;\nk = q *\n pow(C[ind_A], 2); // k = 8;", 4),
        ("MATLAB_RCONST", "global k\nk = 1/2 + ...\n 2^2; % k = 9", 4.5),
        ("F90_GLOBAL", "REAL(KIND=dp), PARAMETER :: q = 2, k = MAX(q, 1.) * 3", 6),
        ("F90_INIT", "DO i = 1, NVAR\n RTOL(i) = 1e-4\nEND DO\nTIME = 0\nk = 7", 7),
    ],
)
def test_other_blocks_and_languages(load, air, kind, code, value):
    assert air(load(model(code, kind=kind)), {"A": 2}).coefficients() == [value]


def test_the_language_of_the_model_chooses_the_blocks(load, air):
    both = model("k = 1") + "#INLINE C_RCONST\nk = 2;\n#ENDINLINE\n"
    assert air(load(both)).coefficients() == [1]
    assert air(load(both + "#LANGUAGE C")).coefficients() == [2]


def test_a_sum_of_1200_radicals(load, air, converted):
    names = [f"R{n}O2" for n in range(1200)]
    total = " + &\n".join(f"C(ind_{name})" for name in names)
    mechanism = load(model(f"RO2 = &\n{total}", "1e-3*RO2") + f"#DEFVAR\n{';'.join(names)};")
    assert air(mechanism, dict.fromkeys(names, 5)).coefficients() == [6]
    assert converted(mechanism) == mechanism


def test_the_environment_and_initial_values_are_defaults(load, air):
    code = "TEMP = 280\nM = 2e19\nO2 = 0.2*M\nC(ind_A) = 1e-9*M\nJ(4) = 1e-2"
    mechanism = load(model(code, "1e-20*O2*J(J_NO2)", "F90_INIT"))
    assert mechanism.defaults.keys() == {"T", "M", "O2"}
    assert air(mechanism).coefficients() == [pytest.approx(4e-4)]
    assert air(mechanism)(mechanism.initial["A"]) == 2e10


@pytest.mark.parametrize(
    ("code", "line"),
    [
        ("IF (TEMP > 300) KDEC = 2", 2),
        ("KDEC = 0\nDO i = 1, n\n KDEC = KDEC + 1\nEND DO", 4),
        ("KDEC = TEMP\nDO WHILE (KDEC > 1)\n KDEC = KDEC / 2\nEND DO", 4),
        ("KDEC = 1\nCALL adjust(KDEC)", 3),
        ("KDEC = SUM(C(1:5))", 2),
    ],
)
def test_what_has_no_formula_must_be_supplied(write, air, code, line):
    path = write("model.kpp", model(code, "KDEC"))
    mechanism = load_mechanism(path)
    assert list(inputs(mechanism, library())) == ["KDEC"]
    (note,) = (w for w in mechanism.warnings if "'KDEC' cannot be translated" in w.message)
    assert note.span.line == line
    supplied = load_mechanism([path, write("more.kin", "let KDEC = 5")])
    assert air(supplied).coefficients() == [5]
    assert not any("KDEC" in warning.message for warning in supplied.warnings)


@pytest.mark.parametrize(
    "statement", ["C(ind_A) = 0", "RCONST(1) = 2", "IF (SUN > 0) RETURN", "READ(1, *) k", "k => q"]
)
def test_code_that_changes_the_run_is_listed(load, statement):
    (found,) = load(model(f"k = 1\n{statement}")).untranslated
    assert found.span.line == 3


def test_calls_are_named_and_never_made(load, tmp_path):
    mechanism = load(model(f"CALL system('touch {tmp_path / 'made'}')\nk = 1"))
    assert [(w.span.line, w.message) for w in mechanism.warnings] == [
        (2, "the subroutine 'system' is not run")
    ]
    assert not (tmp_path / "made").exists()


FUNCTIONS = """
REAL(KIND=dp) FUNCTION k46(TEMP, C_M)
  REAL(KIND=dp), INTENT(IN) :: temp, c_m
  REAL(KIND=dp) :: k0, k3, half = 0.5
  k0 = EXP(600._dp / temp)
  k3 = 3 * c_m
  k3 = k3 * half
  k46 = k0 + k3 + twice(1.)
END FUNCTION k46

FUNCTION twice(T) RESULT(k)
  k = 2 * T * TEMP
  RETURN
END

FUNCTION branching(a)
  IF (a > 1) branching = 1
END FUNCTION
"""


def test_functions_of_plain_assignments(load, air, close, converted):
    mechanism = load(model(FUNCTIONS, "K46(300., 2.)", "F90_RATES"))
    assert air(mechanism, T=10).coefficients() == [close(math.exp(2) + 3 + 20)]
    assert mechanism.functions.keys() == {"k46", "twice"}
    assert converted(mechanism) == mechanism


def test_a_function_that_may_have_no_value_is_an_input_with_the_reason(load):
    mechanism = load(model(FUNCTIONS, "branching(TEMP)", "F90_RATES"))
    assert list(inputs(mechanism, library())) == ["branching"]
    assert "only some branches" in mechanism.warnings[0].message
    assert "model.kpp:17:1" in mechanism.warnings[0].message


def test_a_function_that_grows_without_bound_is_an_input(load):
    code = "FUNCTION f(a)\n" + "a = a * a\n" * 200 + "f = a\nEND FUNCTION"
    assert "5,000 terms" in load(model(code, "f(2.)", "F90_RATES")).warnings[0].message


@pytest.mark.parametrize(
    ("code", "values"),
    [
        ("KDEC = 1\nIF (TEMP > 300) KDEC = 2", [1, 2]),
        ("IF (TEMP > 300) THEN\n KDEC = 1\nELSE\n KDEC = 2\nENDIF", [2, 1]),
        ("IF (TEMP > 300) KDEC = 1\nIF (TEMP <= 300) KDEC = 2", [2, 1]),
        ("KDEC = 0\nDO i = 1, 3\n KDEC = KDEC + i\nEND DO", [6, 6]),
        ("#define FAST\nKDEC = 1\n#ifdef FAST\nKDEC = 2\n#endif", [2, 2]),
        ("KDEC = 1\nk = KDEC\nIF (k > 0) THEN\n k = -1\n KDEC = 5 * k\nEND IF", [-5, -5]),
    ],
)
def test_branches_and_loops_give_defaults(write, air, converted, code, values):
    path = write("model.kpp", model(code, "ABS(KDEC)"))
    mechanism = load_mechanism(path)
    assert [air(mechanism, T=T)("KDEC") for T in (280, 320)] == values
    assert "KDEC" in mechanism.defaults
    assert not mechanism.warnings
    assert converted(mechanism) == mechanism
    assert air(load_mechanism([write("more.kin", "let KDEC = 7"), path])).coefficients() == [7]


def test_the_last_temperature_before_the_run_is_the_default(load, air):
    code = "INTEGER season\nseason = 1\nTEMP = 250\nIF (season == 2) TEMP = 300\nTEMP = TEMP + 1"
    mechanism = load(model(code, "1e-6 * TEMP", "F90_INIT"))
    assert [air(mechanism, season=season)("T") for season in (1, 2)] == [251, 301]


def test_a_time_that_is_kept_from_the_start_is_an_input_or_draws_a_warning(load):
    mechanism = load(model("TSTART = 0\nt0 = TIME", "1e-9 * (2 * TIME - t0 - TSTART)", "F90_INIT"))
    assert list(inputs(mechanism, library())) == ["t0"]
    assert any("'TSTART' keeps this value" in warning.message for warning in mechanism.warnings)


def test_a_kin_file_replaces_a_plain_assignment(write, air):
    files = [write("model.kpp", model("q = 1\nk = 2 * q")), write("more.kin", "let q = 7")]
    assert air(load_mechanism(files)).coefficients() == [14]


def test_a_guarded_sum_of_3000_radicals(load, air, converted):
    names = [f"R{n}O2" for n in range(3000)]
    lines = [f"IF (ind_{name}>0) RO2 = RO2 + C(ind_{name})" for name in (*names, "absent")]
    code = "\n".join(["RO2 = 0.", *lines])
    mechanism = load(model(code, "1e-3*RO2") + f"#DEFVAR\n{';'.join(names)};")
    assert air(mechanism, dict.fromkeys(names, 2)).coefficients() == [6]
    assert converted(mechanism) == mechanism


def test_functions_in_matlab(load, air):
    code = """
function [k] = warm(temperature, K, k0)
  global offset
  if temperature > 280 && K ~= 0
    k = K^2^3 + k0 / 2;  % MATLAB's powers go from the left
  else
    k = mod(-1, 3);
  end
return
function k = twice(x)
  k = 2 * warm(TEMP, x, 1);
end"""
    mechanism = load(model(code, "twice(2) * Host.factor", "MATLAB_RATES"))
    found = [air(mechanism, T=T, Host_factor=10).coefficients() for T in (300, 250)]
    assert found == [[1290], [40]]


def test_both_channels_of_chemical_activation(load, air, close):
    code = "k = k3rd_jpl_activation(cair, 1e-30, 2., 2e-11, 1., 3e-13, 298.)"
    mechanism = load(model(code, "k(ASSOC)") + "B = A : k(DISSOC);")
    association = 1e-11 * 0.6
    assert air(mechanism, T=298, M=2e19).coefficients() == close(
        [association, 3e-13 / math.e * (1 - association / 2e-11)]
    )
