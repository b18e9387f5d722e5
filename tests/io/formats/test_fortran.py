"""Fortran files beside a mechanism. The expected values follow from the language's standard."""

import math

import pytest

from kinetica.diagnostics import Code, InputError
from kinetica.io.kin import library
from kinetica.io.mechanisms import load_mechanism
from kinetica.mechanism.references import inputs, photolyses


@pytest.fixture
def hosted(write):
    """Loads equations with these rates, and Fortran files."""

    def load(rates, *sources, inline="", suffix=".F90"):
        rates = [rates] if isinstance(rates, str) else rates
        equations = "".join(f"A = B : {rate};\n" for rate in rates)
        model = f"#DEFVAR\nA; B;\n#INLINE F90_RCONST\n{inline}\n#ENDINLINE\n#EQUATIONS\n{equations}"
        files = [write(f"laws{n}{suffix}", source) for n, source in enumerate(sources)]
        return load_mechanism([write("m.eqn", model), *files])

    return load


def function(body, arguments="x"):
    return f"real(dp) function f({arguments})\n{body}\nend function f\n"


def needed(mechanism):
    return list(inputs(mechanism, library()))


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("SIGN(2., -x) + DSIGN(1d0, 0d0)", -1),
        ("MOD(-x, 2.) + 10 * MODULO(-x, 2.)", -1.5 + 5),
        ("MOD(-7, 2) + 10 * MODULO(-7, 2)", 9),
        ("INT(-x) + 10 * NINT(-x) + 100 * FLOOR(-x) + 1000 * CEILING(-x)", -3443),
        ("AINT(x) + ANINT(x) + DIM(x, 1.) + DIM(1., x)", 9.5),
        ("INT(2 * x) / 2 + REAL(INT(2 * x), KIND=dp) / 2", 6.5),
        ("INT(-14 * x) / 49 + 2**(-INT(x)) + (-1)**INT(x)", -2),
        ("MERGE(1., 2., x .GT. 3 .AND. .NOT. x.ge.4.) + MERGE(10, 20, x /= 3.5 .or. 1.eq.2)", 21),
        ("MERGE(1, 0, (x > 1) .NEQV. (x > 4))", 1),
        ("ATAN2(x, -x) + HYPOT(3., 4.)", 0.75 * math.pi + 5),
        ("SUM((/ 1., x /) * 2) + MAXVAL([1., x]) + DOT_PRODUCT([1., 2.], [x, 1.])", 18),
        ("PRODUCT([2., x]) + COUNT([x > 1, x > 4]) + MERGE(1, 0, ANY([x, 1.] > 3))", 9),
        ("MAX(0., TINY(x)) / TINY(1d0) + EXPONENT(x)", 3),
    ],
)
def test_intrinsics(hosted, air, close, converted, formula, value):
    in_rate = formula.replace("x", "y")
    mechanism = hosted(["f(y)", in_rate], function(f"real(dp) :: x\nf = {formula}"))
    assert air(mechanism, y=3.5).coefficients() == close([value, value])
    assert converted(mechanism) == mechanism


@pytest.mark.parametrize(
    ("body", "values"),
    [
        ("if (x < 1) then\nf = 1\nelse if (x < 3) then\nf = 2\nelse\nf = 3\nendif", [1, 2, 3]),
        ("f = 1\nif (x < 1) return\nf = 2\nif (x < 3) then\nreturn\nend if\nf = 3", [1, 2, 3]),
        (
            "select case (int(x))\ncase (:0)\nf=1\ncase default\nf=3\n"
            "case (2, 7:9)\nf=2\nend select",
            [1, 2, 3],
        ),
        ("f = 0\ndo i = 1, 3\nif (i > x) exit\nf = f + i\nend do\nf = f + 10 * i", [10, 33, 46]),
        ("f = 0\ndo i = 5, 1, -2\nif (i > x) cycle\nf = f + i\nend do", [0, 1, 4]),
        ("f = 0\ndo 10 i = 1, 2\ndo 10 j = 1, i\nf = f + x\n10 continue", [0, 6, 12]),
        (
            "f = 9\nall: do i = 1, 2\ndo j = 1, 2\nif (i*j > x) exit all\nf = j\nenddo\nenddo all",
            [9, 1, 2],
        ),
        ("f = 7\ndo i = 1, 3\nif (x < i) exit\nif (x < 3) return\nend do\nf = i", [1, 7, 4]),
        ("integer n\nn = 1\ndo while (n < 5)\nn = 2 * n\nend do\nf = n * x", [0, 16, 32]),
        ("integer :: n\nn = x * 1.4\nf = n / 2", [0, 1, 2]),
        ("real t(0:2)\ndata t / 5., 2*6. /\nt(2) = 7\nf = t(int(x / 2))", [5, 6, 7]),
        (
            "real, parameter :: t(2,2) = reshape([1,2,3,4], [2,2])\nf = t(1,2) + x*sum(t(2,:))",
            [3, 15, 27],
        ),
        ("real, dimension(3) :: t\nt = x\nt(2:) = [1., 2.]\nf = sum(t) * size(t)", [9, 15, 21]),
        (
            "real t(3)\ndata (t(i), i = 1, 3) / 1., 2., 3. /\nf = x * sum(t * [(i, i = 1, 3)])",
            [0, 28, 56],
        ),
        ("real t(3)\nt = [1., 3., 5.]\nf = sum(t, mask = t < x) + sum(t([1, 1]))", [2, 3, 6]),
        ("select case (trim('a '))\ncase ('a')\nf = x\nend select", [0, 2, 4]),
        (
            "a = 1\nf = g(a)\nf = f + a\ncontains\nfunction g(b)\nb = x\ng = 1\nend function",
            [1, 3, 5],
        ),
        (
            "real t(2)\nt = 0\ni = 1\ncall s(i, t(i))\nf = t(1)\ncontains\n"
            "subroutine s(n, b)\nn = 2\nb = x\nend subroutine",
            [0, 2, 4],
        ),
        ("f = x * sum([real(8) :: 1, 2] / 2)", [0, 3, 6]),
        ("character(len=2) s\ns = 'abc'\nf = 0\nif (s == 'ab') f = x", [0, 2, 4]),
        ("logical low\nlow = x < 3\nf = 1\nif (low) f = 2", [2, 2, 1]),
        ("g(a, b) = a * b + c\nc = 1\nf = g(x, 2.) + g(1., 1.)", [3, 7, 11]),
        ("call add(x, f)\ncontains\nsubroutine add(a, b)\nb = a + x\nend subroutine", [0, 4, 8]),
        ("implicit real*8 (a-h, o-z)\nn = x + 0.9\nf = n", [0, 2, 4]),
        ("unused = g(x)(1)\nwrite(*,*) 'f = 1; it''s'\nf = x ! f = 2", [0, 2, 4]),
    ],
)
def test_statements(hosted, air, converted, body, values):
    mechanism = hosted(["f(y)", "f(0.)", "f(2.)", "f(4.)"], function(body))
    assert [air(mechanism, y=y).coefficients()[0] for y in (0, 2, 4)] == values
    assert air(mechanism, y=0).coefficients()[1:] == values
    assert not mechanism.warnings
    assert converted(mechanism) == mechanism


MODULES = """
module sizes
  private
  integer, parameter, public :: dp = selected_real_kind(12), SECOND = 2
  real(dp), parameter :: TREF = 100
  real(dp), parameter, public :: M = 3, table(2) = (/ 1 / TREF, 7._dp /)
end module

module laws
  use sizes, only: dp, mass => M, table, SECOND
  implicit none
  real(dp), parameter :: TREF = 2 * 300._dp
  real(dp) :: temp = 298, scale
  interface either
    module procedure of_real, of_integer
  end interface
contains
  pure real(dp) function warm(a, b)
    real(dp), intent(in) :: a
    real(dp), intent(in), optional :: b
    warm = a * temp / TREF * mass
    if (present(b)) warm = warm - b
  end function
  function of_real(a) result(k)
    real(dp) :: a, k
    k = a / 2
  end function
  function of_integer(n) result(k)
    integer :: n
    real(dp) :: k
    k = table(n)
  end function
  subroutine update(by, twice)
    real(dp), intent(in) :: by
    real(dp), intent(out) :: twice
    scale = by * temp
    twice = 2 * scale
  end subroutine
  real(dp) function scaled(conc, i)
    real(dp) :: conc(:)
    integer :: i
    scaled = scale * conc(i)
  end function
end module
"""


@pytest.mark.parametrize(
    ("rate", "value"),
    [
        ("warm(2., 1.)", 2),
        ("warm(b=1., a=2.)", 2),
        ("warm(2.)", 3),
        ("either(3.) + either(SECOND) + either(1)", 8.51),
        ("TREF", 600),
        ("1e-10 * M", 5),
        ("k", 3000 + 60),
        ("scaled(C, ind_B)", 5 * 300 * 10),
    ],
)
def test_modules(hosted, air, close, converted, rate, value):
    code = "USE laws\nCALL update(1e-2, k)\nq = scaled(C, ind_B) * 2\nCALL update(5., k)\nk = k + q"
    mechanism = hosted(rate, MODULES, inline=code)
    assert air(mechanism, {"B": 10}, T=300, M=5e10).coefficients() == [close(value)]
    assert not needed(mechanism)
    assert converted(mechanism) == mechanism


@pytest.mark.parametrize(
    ("code", "value"),
    [
        ("m = 0.5\nk = (TEMP / 100)**m\nm = 2\nk = k * m", 4),
        ("INTEGER m\nm = 3\nk = 6 / m", 2),
        ("TEMP = MIN(TEMP, 280.)\nk = TEMP", 280),
        ("saved = TEMP\nTEMP = TEMP + 50\nk = TEMP\nTEMP = saved\nk = k + TEMP", 850),
        ("H2O = MAX(H2O, 9.)\nk = H2O", 9),
    ],
)
def test_code_may_reuse_the_names_of_the_environment(hosted, air, converted, code, value):
    mechanism = hosted("1. * k", inline=code)
    assert air(mechanism, T=400, M=2e19, H2O=1).coefficients() == [value]
    assert not mechanism.warnings
    assert converted(mechanism) == mechanism


TWO_KINDS = """module a
interface g
  module procedure single, double
end interface
contains
real function single(x)
  real(4) x
  single = 1
end function
real function double(x)
  real(8) x
  double = 2
end function
end module"""


def test_a_module_may_call_an_exponent_m(hosted, air):
    source = f"module a\nreal :: m = 0.5\ncontains\n{function('f = x**m')}end module"
    assert air(hosted("f(9.) * M", source), M=2e19).coefficients() == [6e19]


@pytest.mark.parametrize(
    ("code", "source", "message"),
    [
        ("TEMP = 290 + SIN(TIME)", "", "only a default"),
        ("k = g(1.)", TWO_KINDS, "cannot tell"),
        ("TEMP = TEMP + 1", "", "built-in rate laws use the case's temperature"),
        ("k = f(TEMP)", function("if (x > 280) y = 2\nf = y"), "only some branches"),
        (
            "k = k0",
            "module a\nreal :: k0 = 1\ncontains\nsubroutine s\nk0 = 5\nend\nend",
            "calls 's'",
        ),
    ],
)
def test_code_that_does_not_do_what_it_says_draws_a_warning(hosted, code, source, message):
    mechanism = hosted("k * ARR_ab(1., 2.)", source, inline=f"k = 1\n{code}")
    assert any(message in warning.message for warning in mechanism.warnings)


def test_a_kin_name_in_another_case_draws_a_warning(write):
    files = [
        write("m.eqn", "A = B : k0;"),
        write("a.f90", "k0 = 7."),
        write("b.kin", "param K0 = 2"),
    ]
    assert "does not replace 'k0'" in load_mechanism(files).warnings[0].message


SWITCHES = """module options
integer :: scheme = 1, bins = 2
logical :: with_dust = .false.
contains
real function f(x)
  f = x
  if (scheme == 2) f = 10 * x
  do i = 1, bins
    f = f + 100
  end do
  if (with_dust) goto 10
end function
end module"""


def test_a_case_may_set_a_switch_unless_the_translation_relies_on_it(hosted, air):
    mechanism = hosted("f(1.)", SWITCHES)
    assert [air(mechanism, **given).coefficients() for given in ({}, {"scheme": 2})] == [
        [201],
        [210],
    ]
    assert list(mechanism.defaults) == ["scheme"]
    assert mechanism.definitions.keys() == {"bins", "with_dust"}


def test_structures_and_renamed_variables_keep_their_own_names(hosted):
    source = function(
        "use host, only: tk => temp, wet => rh\ntype(mode) a\nf = a%area * wet / tk", "a"
    )
    assert set(needed(hosted("f(dust) + f(salt)", source))) == {"dust_area", "salt_area", "rh"}


def test_concentrations_by_a_list_of_indices(hosted, air):
    mechanism = hosted("k", inline="mass(:) = 2\nk = SUM(C([ind_A, ind_B])) * mass(ind_A)")
    assert air(mechanism, {"A": 1, "B": 10}).coefficients() == [22]


def test_a_subscript_beyond_the_bounds_gives_no_number(hosted, air):
    mechanism = hosted("f(y)", function("real t(2)\nt = [1., 2.]\nf = t(int(x))"))
    with pytest.raises(ValueError, match=r"domain|positive"):
        air(mechanism, y=3).coefficients()


def test_the_mcms_subroutine_is_called_beside_facsimile_too(write, air):
    source = "module c\nreal KDEC\ncontains\nsubroutine define_constants_mcm\nKDEC = 3\nend\nend"
    files = [write("m.fac", "% KDEC : A = B ;"), write("c.f90", source)]
    assert air(load_mechanism(files)).coefficients() == [3]


def test_an_argument_hides_no_name_that_the_body_needs(hosted, air):
    inner = "real function g(n)\ninteger n\nreal t(1)\nt(1) = y\ng = t(n)\nend\n"
    assert air(hosted("f(2.)", function("f = y * g(1)", "y") + inner), y=5).coefficients() == [10]


def test_the_fixed_form(hosted, air):
    source = (
        "C It's a comment\n      DOUBLE PRECISION FUNCTION F(X)\n      IMPLICIT REAL*8 (A-H,O-Z)\n"
        "      PARAMETER (N = 3)\n      F = X\n* between the lines\n     1  * N / 2\n      END\n"
    )
    assert air(hosted("F(2.)", source, suffix=".f")).coefficients() == [3]
    numbered = "".join(f"{line:72}LAW{n:05}\n" for n, line in enumerate(source.splitlines()))
    assert air(hosted("F(2.)", "Call it so\n" + numbered, suffix=".f")).coefficients() == [3]
    assert air(hosted("f(2.)", function("f = x * &\n 2"), suffix=".F")).coefficients() == [4]


@pytest.mark.parametrize(
    ("directives", "value"),
    [
        ("#define A\n#ifdef A\nf = 1\n#else\nf = 2\n#endif", 1),
        (
            "#define A 3\n#if A > 3\nf = 1\n"
            "#elif defined(A) && !(A == 2)\nf = 2\n#else\nf = 3\n#endif",
            2,
        ),
        ("#if 0\n#if 1\nf = 1\n#else\nf = (\n#endif\n#else\nf = 3\n#endif", 3),
        ("#ifndef A\n#define A 1 + \\\n 2\n#endif\nf = A * 2", 5),
        ("#define TWICE(a) (2 * (a))\n#define B TWICE(x + 1)\nf = TWICE(B)", 8),
        ("f = 1 &\n#if 1\n + 2 &\n#endif\n + 4", 7),
    ],
)
def test_the_preprocessor(hosted, air, directives, value):
    mechanism = hosted("f(1.)", function(directives))
    assert air(mechanism).coefficients() == [value]
    assert not mechanism.warnings


def test_a_macro_of_the_compiler_draws_a_warning_until_a_file_sets_it(hosted, air):
    source = function("#ifdef FAST\nf = 2\n#else\nf = 1\n#endif")
    unset = hosted("f(1.)", source + "subroutine s\n#ifdef OTHER\n#endif\nend")
    assert air(unset).coefficients() == [1]
    assert [(w.span.line, "FAST" in w.message) for w in unset.warnings] == [(2, True)]
    for flags, value in (("#define FAST", 2), ("#undef FAST", 1)):
        mechanism = hosted("f(1.)", source, f"! Flags\n{flags}\n")
        assert air(mechanism).coefficients() == [value]
        assert not mechanism.warnings


def test_includes(hosted, write, air):
    write("Sizes.h", "real, parameter :: q = 4")
    write("more.inc", "real, parameter :: r = 5")
    source = function("#include \"Sizes.h\"\ninclude 'more.inc'\ninclude 'lost.h'\nf = q * r")
    mechanism = hosted("f(1.)", source)
    assert air(mechanism).coefficients() == [20]
    assert "cannot find 'lost.h'" in mechanism.warnings[0].message


def test_a_file_that_a_host_includes_sets_variables(hosted, air):
    source = "integer, parameter :: n = 2\nRO2 = REAL(var(ind_A) + n * var(ind_B), KIND=dp)"
    assert air(hosted("RO2", source, suffix=".inc"), {"A": 1, "B": 2}).coefficients() == [5]


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 1, 0), (1, 0, 2)])
@pytest.mark.parametrize("name", ["m.eqn", "m.fac"])
def test_a_users_definition_wins_in_any_order(write, air, name, order):
    rates = ["ARR2(1., 300.)", "KDEC", "f(1.)"]
    layout = "{} A = B : {} ;" if name == "m.eqn" else "{}% {} : A = B ;"
    fortran = (
        "module own\nreal, parameter :: kdec = 5\ncontains\n"
        "real function arr2(a, b)\narr2 = a * exp(-b / TEMP)\nend function\n"
        f"{function('f = 1')}end module"
    )
    files = [
        write(name, "\n".join(layout.format("", rate) for rate in rates)),
        write("own.f90", fortran),
        write("own.kin", "func f(x) = 9"),
    ]
    mechanism = load_mechanism([files[index] for index in order])
    assert air(mechanism, T=300).coefficients() == [math.exp(-1), 5, 9]


def test_a_kin_file_may_call_fortran(write, air):
    files = [write("m.kin", "species A, B\nA -> B : F(2)"), write("f.f90", function("f = 3 * x"))]
    assert air(load_mechanism(files)).coefficients() == [6]


def test_a_function_that_is_defined_twice_draws_a_warning(hosted, air):
    mechanism = hosted("f(1.)", function("f = 1"), function("f = 2"))
    assert air(mechanism).coefficients() == [2]
    assert {w.code for w in mechanism.warnings} == {Code.DUPLICATE, Code.IGNORED_INPUT}


def test_a_file_of_which_nothing_is_used_draws_a_warning(hosted):
    (warning,) = hosted("1.", function("f = 1")).warnings
    assert warning.span.file.endswith("laws0.F90")


def test_the_mcms_module(hosted, air, close):
    source = """module constants_mcm
  integer, parameter :: J_O3_O1D = 1, J_HCHO_H = 2
  real(8) :: KDEC, zenith, J(2)
contains
  subroutine define_constants_mcm()
    integer :: i
    KDEC = 2
    J(J_O3_O1D) = 3 * cos(zenith)**2
    J(J_HCHO_H) = 4
    do i = 2, 2
      J(i) = J(i) * 10
    end do
  end subroutine
end module"""
    code = "USE constants_mcm\nCALL define_constants_mcm"
    mechanism = hosted(["KDEC", "J(J_O3_O1D)", "J(J_HCHO_H)"], source, inline=code)
    assert list(photolyses(mechanism)) == ["J1", "J11"]
    assert air(mechanism, sza=math.pi / 3).coefficients() == close([2, 0.75, 40])
    assert air(mechanism, sza=2).coefficients() == [2, 0, 40]


def test_photolysis_stays_photolysis(hosted, air):
    zeroed = hosted("jx(ip_NO2)", "module m\nreal :: jx(9) = 0.\nend module", inline="USE m")
    assert (list(photolyses(zeroed)), dict(zeroed.photolysis)) == (["ip_NO2"], {})
    source = "real function J(n)\ninteger n\nJ = n\nif (n > 3) call look_up(J)\nend"
    mechanism = hosted(["J(3)", "J(4)"], source)
    assert air(mechanism)(mechanism.photolysis["J3"]) == 3
    assert list(photolyses(mechanism)) == ["J3", "J4"]
    assert any("not used for the photolysis" in w.message for w in mechanism.warnings)


UPTAKE = """
real function uptake(mass, H)
  type(HetState) :: H
  real :: mass
  uptake = 0
  if (H%cloudy) uptake = H%area(1) / mass
end function
real function on_particles(area)
  real :: area(:)
  on_particles = sum(area)
end function
"""


def test_calls_that_read_the_hosts_state_are_named_inputs(hosted, air):
    rates = [
        "2 * uptake(MW(ind_A), State_Het)",
        "uptake(MW(ind_B), State_Het) + UPTAKE(mw(ind_a), state_het)",
        "on_particles(areas) + elsewhere(1, State_Het)",
        "K_MT(2) * HET(ind_A, 1) * K300_OVER_TEMP",
    ]
    mechanism = hosted(rates, UPTAKE)
    calls = {"uptake_A": 1, "uptake_B": 2, "on_particles": 4, "elsewhere_1": 8}
    assert mechanism.host_inputs == calls.keys()
    found = air(mechanism, T=150, **calls, K_MT_2=3, HET_ind_A_1=5).coefficients()
    assert found == [2, 3, 12, 30]
    assert len(mechanism.warnings) == 1
    assert not mechanism.untranslated


@pytest.mark.parametrize(
    ("body", "reason"),
    [
        ("f = TEMP\n10 f = f / 2\nif (f > 1) goto 10", "has no formula"),
        ("f = TEMP\ndo while (f > 1)\nf = f / 2\nend do", "length of this loop"),
        ("f = 0\ndo\nend do", "200,000 steps"),
        ("real t(2)\nt = 1\nf = t(3)", "outside the bounds"),
        ("real a\nf = a", "read before it is set"),
        ("real :: total = 0\ntotal = total + x\nf = total", "from one call to the next"),
        ("real a\na = 1\ncall adjust(a)\nf = a", "may change it"),
        ("real t(2)\nt = TEMP\nwhere (t > 1) t = 0\nf = t(1)", "has no formula"),
        ("real a, b\nequivalence (a, b)\na = 1\nb = 2\nf = a", "has no formula"),
        ("character(9) s\ns = ''\nwrite(s, *) x\nf = merge(1, 2, s == '')", "has no formula"),
        ("f = C(1)", "order in which KPP"),
        ("f = g(x)\ncontains\nrecursive function g(y) result(z)\nz = g(y)\nend function", "nested"),
    ],
)
def test_any_other_call_without_a_formula_is_an_input_with_its_reason(hosted, body, reason):
    mechanism = hosted("f(1.)", function(body))
    assert (needed(mechanism), mechanism.host_inputs) == (["f"], set())
    assert any(reason in warning.message for warning in mechanism.warnings)


def test_a_stop_draws_a_warning(hosted, air):
    mechanism = hosted("f(TEMP)", function("if (x < 0) stop 'cold'\nf = x"))
    assert air(mechanism, T=5).coefficients() == [5]
    assert "STOP" in mechanism.warnings[0].message


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (function("f = 1", "x, y"), "'f' takes x, y"),
        (function("if (x > 1) then\nf = 1"), "is not ended"),
        (function("f = 1\nend do"), "does not fit"),
        ("function f(x)\nf = 1", "is not ended"),
        ("#if 1\n", "has no #endif"),
        ("#if (\n#endif\n", "cannot read this condition"),
        ('#include "laws0.F90"\n' + function("f = 1"), "includes itself"),
        (function("if (x > 1) then\n" * 31), "more than 30 deep"),
        (
            "".join(f"#define M{n} M{n + 1} M{n + 1}\n" for n in range(30)) + function("f = M0"),
            "macros",
        ),
    ],
)
def test_mistakes(hosted, source, message):
    with pytest.raises(InputError, match=message) as caught:
        hosted("f(1.)", source)
    assert caught.value.diagnostics[0].span.line
