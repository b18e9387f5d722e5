"""What KPP and FACSIMILE have in common: numbers, operators, terms, and mistakes in them."""

import math

import pytest

from kinetica.io.importing.arithmetic import MAX_NESTING
from kinetica.io.kin import format_equation
from kinetica.io.mechanisms import load_mechanism


@pytest.fixture(params=["kpp", "fac"])
def written(request):
    """The text and name of a file that holds (equation, rate) pairs, one a line from line 2."""

    def text(*reactions):
        if request.param == "kpp":
            lines = ["#EQUATIONS", *(f"{equation} : {k} ;" for equation, k in reactions)]
        else:
            lines = ["* Reactions ;", *(f"% {k} : {equation} ;" for equation, k in reactions)]
        return "\n".join(lines) + "\n", f"model.{request.param}"

    return text


def test_every_spelling_of_a_number_is_64_bit(written, load, air):
    numbers = ["4.1D-13", "4.1d-13", "4.1E-13", "4.1e-13_dp", "2.76D07", ".75", "8.", "1.0E-50"]
    mechanism = load(*written(*(("A = B", number) for number in numbers)))
    assert air(mechanism).coefficients() == [4.1e-13] * 4 + [2.76e7, 0.75, 8, 1e-50]


@pytest.mark.parametrize("power", ["**", "@"])
def test_a_negative_exponent_ends_at_its_number(written, load, air, close, power):
    mechanism = load(*written(("A = B", f"5.6D-34*(TEMP/300){power}-2.6*2")))
    assert air(mechanism, T=250).coefficients() == [close(1.79924e-33, rel=1e-5)]


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("5 + -2.**2", 1),
        ("2.**3.**2", 512),
        ("2.**-1.**2", 0.5),
        ("8./4./2.", 1),
        ("8. - 4. - 2.", 2),
        ("-1. + 3.", 2),
        ("-(1. - 3.) - -1.", 3),
        ("3.*-2.*-1.", 6),
        ("exp(1.)*DEXP(-1.d0)*ALOG10(100.)*DSQRT(4.)", 4),
        ("MAX(1., 2., 3.) + DBLE(2) + REAL(1, KIND=dp) + pow(2., 3.)", 14),
        ("LOG(TEMP) + 0*PI", math.log(250)),
        ("TIME*1e-3", 7.2),
        ("1.0e−3 × 2", 2e-3),
    ],
)
def test_arithmetic(written, load, air, close, converted, formula, value):
    mechanism = load(*written(("A = B", formula)))
    assert air(mechanism, T=250, t=7200).coefficients() == [close(value)]
    assert converted(mechanism) == mechanism


def test_light_and_missing_products_are_not_species(load):
    mechanism = load("#EQUATIONS\nO3 = : 1; O3 = PROD : 1; NO2 + hv = NO : 1; NO2 = NO : 1;")
    assert list(mechanism.species) == ["O3", "NO2", "NO"]
    assert [format_equation(reaction) for reaction in mechanism.reactions] == [
        *("O3 ->", "O3 ->", "NO2 + hv -> NO", "NO2 -> NO")
    ]


def test_repeated_equations_add_without_a_notice(written, load, air, close):
    mechanism = load(*written(("A = B", "1e-3"), ("A = B", "2e-3")))
    assert air(mechanism, {"A": 1}).tendencies() == {"A": close(-3e-3), "B": close(3e-3)}
    assert not mechanism.warnings


def test_fractional_yields(written, load, air):
    mechanism = load(*written(("A = 0.25 C + .5D + 2O3 + 2.0 E2", "1")))
    expected = {"A": -1, "C": 0.25, "D": 0.5, "O3": 2, "E2": 2}
    assert air(mechanism, {"A": 1}).tendencies() == expected


@pytest.mark.parametrize(
    ("products", "read"),
    [
        ("2E2", "2 E2"),
        (".5D2 + B", "0.5 D2 + B"),
        ("2D2O", "2 D2O"),
        ("1e-3 B + 2.5D-1C", "0.001 B + 0.25 C"),
        ("B + -1 C", "B - C"),
        ("B+2C+0.0 F", "B + 2 C"),
    ],
)
def test_a_letter_after_a_yield_starts_a_name(written, load, products, read):
    (reaction,) = load(*written((f"A = {products}", "1"))).reactions
    assert format_equation(reaction) == f"A -> {read}"


def test_a_yield_that_reads_two_ways_is_refused(written, errors):
    (error,) = errors(*written(("A = .5D+2O3", "1")))
    assert "may be a number" in error.message


def test_a_negative_yield_is_no_part_of_the_rate(written, load, air, close):
    mechanism = load(*written(("A = B - C", "1e-2")))
    assert air(mechanism, {"A": 10, "C": 3}).tendencies()["C"] == close(-0.1)
    assert "'C' has a negative yield" in mechanism.warnings[0].message


@pytest.mark.parametrize("plus", [" + ", " +\n    "])
def test_eighty_products(written, load, plus):
    products = plus.join(f"0.0125 PRODUCT{n}" for n in range(80))
    (reaction,) = load(*written((f"A = {products}", "1"))).reactions
    assert [term.coefficient for term in reaction.products] == [0.0125] * 80


@pytest.mark.parametrize("reactants", ["2 A", "A + A", "2A"])
def test_a_self_reaction_consumes_two(written, load, air, reactants):
    mechanism = load(*written((f"{reactants} = B", "0.5")))
    assert air(mechanism, {"A": 3}).tendencies() == {"A": -9, "B": 4.5}


def test_species_named_like_built_ins_are_kept_apart(written, load, air, converted):
    mechanism = load(*written(("T + P = time + x + pi", "1e-15*TEMP")))
    assert list(mechanism.species) == ["T", "P", "time_", "x_", "pi"]
    assert air(mechanism, {"T": 1, "P": 1e15}, T=256).tendencies()["time_"] == pytest.approx(256)
    assert "'time' is called 'time_'" in mechanism.warnings[0].message
    assert converted(mechanism) == mechanism


def test_variables_named_like_built_ins_are_kept_apart(written, load, air):
    mechanism = load(*written(("A = B", "t + p + z + sza + depth*TEMP"), ("A = B", "troe(1, 2)")))
    rate = mechanism.reactions[0].coefficients[0]
    assert air(mechanism, t_=1, p_=2, z_=4, sza_=8, depth_=16, T=2)(rate) == 47
    assert "'troe_'" in mechanism.untranslated[0].message


def test_a_species_called_m_is_the_air(written, load, air):
    mechanism = load(*written(("A + M = B + m", "2e-20")))
    assert air(mechanism, {"A": 1}, M=1e20).tendencies() == pytest.approx({"A": -2, "B": 2})


@pytest.mark.parametrize("arrow", ["->", "<=", "<=>", "-->", "⇌", "~", ""])
def test_an_unknown_arrow_is_an_error(written, errors, arrow):
    (error,) = errors(*written(("A = B", "1"), (f"B {arrow} C", "1"), ("C = D", "1")))
    assert error.span.line == 3
    assert "'='" in f"{error.message} {error.remedy}"


@pytest.mark.parametrize("line", [2, 3])
def test_a_missing_terminator_is_an_error(written, errors, line):
    text, name = written(("A = B", "1"), ("B = C", "1"), ("C = D", "1"))
    lines = text.split("\n")
    lines[line - 1] = lines[line - 1].removesuffix(" ;")
    (error,) = errors("\n".join(lines), name)
    assert (error.span.line, error.span.column) == (line, len(lines[line - 1]) + 1)
    assert "';'" in error.remedy


def test_all_mistakes_come_at_once(written, errors):
    bad = [("A B = C", "1"), ("A = C", "1,5"), ("A = C", "EXP(1"), ("- A = C", "1"), ("A = C", "")]
    found = errors(*written(*bad, ("A = C +", "1"), ("A = C", "1e999"), ("999 A = C", "1")))
    assert [error.span.line for error in found] == [2, 3, 4, 5, 6, 7, 8, 9]
    assert "point" in found[1].remedy


def test_nesting_is_limited_to_what_converts(written, load, errors, converted):
    def nested(depth):
        return written(("A = B", "2.-2.*-(" * (depth - 1) + "TEMP" + ")**2" * (depth - 1)))

    deepest = load(*nested(MAX_NESTING // 4))
    assert converted(deepest) == deepest
    for depth in (MAX_NESTING // 4 + 1, 10_000):
        assert "nested more than" in errors(*nested(depth))[0].message


def test_wrong_dimensions_keep_their_value_and_are_pointed_out(
    written, load, air, close, converted
):
    mechanism = load(
        *written(("A + B = C", "J(41)"), ("A = C", "EXP(-TEMP) + M"), ("B = C", "TEMP"))
    )
    found = air(mechanism, j={"J41": 1e-12}, T=2, M=1).coefficients()
    assert found == close([1e-12, math.exp(-2) + 1, 2])
    assert [w.span.line for w in mechanism.warnings if "dimensions" in w.message] == [2, 3, 4]
    assert converted(mechanism) == mechanism


def test_each_rate_text_is_parsed_once(written, load):
    first, second = load(*written(("A = B", "1e-3*TEMP"), ("B = C", "1e-3*TEMP"))).reactions
    assert first.coefficients[0] is second.coefficients[0]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_as_windows_saves_them(written, load, tmp_path, encoding):
    text, name = written(("A\t+\u00a0B = C", "1.0D–12"))
    expected = load(*written(("A + B = C", "1e-12")))
    (tmp_path / name).write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert load_mechanism(tmp_path / name) == expected
