import pytest

from kinetica.diagnostics import Findings
from kinetica.expressions.tree import Number
from kinetica.io.kin import library, parse_kin
from kinetica.mechanism.checks import check_mechanism
from kinetica.mechanism.mechanism import StoichiometricTerm
from kinetica.mechanism.references import symbol_table


def errors(text):
    findings = Findings()
    mechanism = parse_kin(text, "test.kin", findings)
    check_mechanism(mechanism, symbol_table(mechanism, library()), findings)
    return findings.errors


def test_a_reaction(parse):
    (reaction,) = parse("12: 2 HO2 + M + hv -> 0.5 H+ + SO4-- - 1e-3 O(1D) : rate = 3").reactions
    assert reaction.label == "12"
    assert reaction.reactants == (StoichiometricTerm("HO2", 2), StoichiometricTerm("M"))
    assert reaction.products == (
        StoichiometricTerm("H+", 0.5),
        StoichiometricTerm("SO4--"),
        StoichiometricTerm("O(1D)", -1e-3),
    )
    assert reaction.needs_light and reaction.is_whole_rate
    assert reaction.coefficients == (Number(3),)


def test_either_side_may_be_empty(parse):
    source, sink = parse("-> A : 1\nR: A ->: 2").reactions
    assert (source.reactants, sink.products) == ((), ())


def test_fractional_yields(parse):
    (reaction,) = parse("A -> 0.25 C + .5 D + 2 O3 + 2.0 E2 : 1").reactions
    yields = {term.species: term.coefficient for term in reaction.products}
    assert yields == {"C": 0.25, "D": 0.5, "O3": 2, "E2": 2}


def test_names_keep_their_case_and_may_look_like_anything_else(parse):
    text = "species Cs, CS, T, t, let, in, rate\nlet + T -> Cs + CS + t + in + rate : 1e-12"
    assert list(parse(text).species) == ["Cs", "CS", "T", "t", "let", "in", "rate"]
    assert not errors(text)


def test_continued_lines(parse):
    wrapped = """
        species A,   # first
            # a comment between

            H+
        R1: A +
            H+ ->
            A :
            2 * max(1,
                    T
                    ) *
            3
    """
    assert parse(wrapped) == parse("species A, H+\nR1: A + H+ -> A : 2 * max(1, T) * 3")


def test_a_charge_does_not_continue_the_line(parse):
    assert list(parse("species H+\nspecies OH-\nfixed A").species) == ["H+", "OH-", "A"]


def test_a_hash_in_quotes_or_a_unit_is_no_comment(parse):
    mechanism = parse('mechanism "Run #2 – final" # why\nfixed A = 1 {#/cm3} # "so')
    assert mechanism.name == "Run #2 – final"
    assert mechanism.fixed["A"] == Number(1, "#/cm3")


def test_pasted_text_reads_like_typed_text(parse):
    pasted = (
        "\ufeffspecies O₃, O(¹D), SO₄²⁻, H⁺\r\n"
        "O₃\u00a0+ hν → O(¹D)\t: 1.2 × 10⁻¹² × exp(−1310/T)\r\n"
        "H⁺ ⇌ SO₄²⁻ : 1\r\nO₃⟶O₃ : 1\r\nO₃ ⇄ H⁺ : 1, 2"
    )
    typed = (
        "species O3, O(1D), SO4--, H+\nO3 + hv -> O(1D) : 1.2e-12 * exp(-1310/T)\n"
        "H+ <=> SO4-- : 1\nO3 -> O3 : 1\nO3 <-> H+ : 1, 2"
    )
    assert parse(pasted) == parse(typed)


@pytest.mark.parametrize("text", ["fixed X\nspecies in aq: X", "species in aq: X\nfixed X"])
def test_fixed_leaves_the_phase_to_a_declaration(parse, text):
    assert parse(text).species["X"].phase == "aq"


@pytest.mark.parametrize("name", ["SO4-2", "SO4(2-)"])
def test_a_solute_is_not_taken_for_neutral_because_its_charge_is_a_number(name):
    (error,) = errors(f"phase aq: liquid\nspecies in aq: {name}\nspecies C4H8-2")
    assert "SO4--" in error.remedy


def test_a_parameter_may_be_negative(parse):
    parameters = parse("param n = -2.4\nparam cold = -5 {degC}").parameters
    assert dict(parameters) == {"n": Number(-2.4), "cold": Number(-5, "degC")}


@pytest.mark.parametrize("separator", [" + ", " +\n "])
def test_long_sums_need_no_recursion(parse, separator):
    names = [f"X{number}" for number in range(1200)]
    text = (
        f"species {', '.join(names)}\nlet RO2 = {separator.join(f'[{n}]' for n in names)}\n"
        f"X0 -> {separator.join(f'0.0125 {n}' for n in names[:80])} : 1e-12 * RO2"
    )
    mechanism = parse(text)
    assert len(mechanism.definitions["RO2"].terms) == 1200
    assert len(mechanism.reactions[0].products) == 80
    assert not errors(text)


@pytest.mark.parametrize(
    ("line", "column", "says"),
    [
        ("A => B : 1", 3, "not an arrow"),
        ("A --> B : 1", 3, "not an arrow"),
        ("A = B : 1", 3, "not an arrow"),
        ("A ⇒ B : 1", 3, "not an arrow"),
        ("A->B : 1", 2, "space on both sides"),
        ("A -> B -> A : 1", 8, "one arrow"),
        ("A -> B", 6, "no ':'"),
        ("A -> B ; 1", 8, "no ':'"),
        ("A -> B :", 8, "no value"),
        ("A -> B : 1;", 11, "remove the ';'"),
        ("A -> B : 1,5e-3", 11, "decimal comma"),
        ("A <-> B : 1,5", 12, "decimal comma"),
        ("A -> 0,5 B : 1", 7, "decimal comma"),
        ("A -> 2E2 : 1", 6, "'2 E2'"),
        ("A -> .5D2 : 1", 6, "'.5 D2'"),
        ("A -> 2O3 : 1", 6, "'2 O3'"),
        ("A -> 2 * B : 1", 8, "a space separates"),
        ("A+B -> B : 1", 1, "'A + B'"),
        ("A+ B -> B : 1", 4, "space on both sides"),
        ("A B -> B : 1", 3, "' + '"),
        ("A + -> B : 1", 3, "no species after"),
        ("my label: A -> B : 1", 1, "not a label"),
        ("A -> B : exp(1", 13, "never closed"),
        ("A -> B : 1 {s-1", 12, "never closed"),
        ("A -> B : 1 {sek}", 12, "sec"),
        ("A -> B : 2 *", 12, "ends too early"),
        ("k = 3", 1, "'let' or 'param'"),
        ("  + 3", 3, "continue a line"),
        ("// note", 1, "starts with #"),
        ("specie C", 1, "'species'"),
        ("species C D", 11, "commas"),
        ("species C,", 10, "ends too early"),
        ("species C = c4h6", 9, "not a formula"),
        ("species Fe3+", 9, "Fe3+ = Fe+++"),
        ("species SO42-", 9, "SO4--"),
        ("species Fe+3", 9, "one sign for each charge"),
        ("fixed O2 = 0,21 * M", 13, "decimal comma"),
        ("fixed O2 = 0.21 M", 17, "0.21 * M"),
        ("fixed M = 2e19", 7, "environment"),
        ("param k = 2 * T", 11, "use 'let'"),
        ("param k = 2 km", 13, "2 {km}"),
        ("phase aq: liquids", 11, "'liquid'"),
        ("func f(a, a) = a", 11, "twice"),
        ("func f(a, b = 2 * a) = b", 19, "default cannot use"),
        ("let a = 1 if T else 2", 11, "where("),
        ("mechanism ozone", 11, 'mechanism "'),
        ("conserve nitrogen", 10, "element"),
    ],
)
def test_one_mistake_gives_one_error_at_its_place(line, column, says):
    (error,) = errors(f"species A, B\nR1: A -> B : 1\n{line}\nR3: B -> A : 1\n")
    assert (error.span.line, error.span.column) == (3, column)
    assert says in error.message + error.remedy


def test_mistakes_are_all_reported_and_do_not_cascade():
    text = """species A B, C
        let k = (1 +
        func f(a, b) = a +* b
        phase aq liquid
        species in aq: X
        A -> B : k * f(1, b = 2)
        A -> C : 1 1
        X -> D : 1
    """
    assert [error.span.line for error in errors(text)] == [1, 2, 3, 4, 7, 8]


@pytest.mark.parametrize(
    "pair",
    [
        "let a = 1\nparam a = 1",
        "default a = 1\nlet a = 2",
        "func f() = 1\nfunc f() = 2",
        "fixed A = 1\nfixed A = 2",
        "species A = C\nspecies A = N",
        "phase a: liquid\nphase a: surface",
        'mechanism "a"\nmechanism "b"',
    ],
)
def test_a_second_definition_names_the_first(pair):
    (error,) = errors(pair)
    assert error.span.line == 2
    assert "test.kin:1" in error.message


def test_in_a_large_file_a_wrong_order_is_still_blamed_on_its_own_line():
    text = "species A, B\n" + "A -> B : 1 {1/s}\n" * 2100 + "A + B -> B : 1 {1/s}"
    assert [error.span.line for error in errors(text)] == [2102]


def test_a_file_of_something_else_is_given_up():
    found = errors("not a mechanism\n" * 100_000)
    assert len(found) == 501
    assert "reading stopped" in found[0].message


def test_too_many_lines():
    (error,) = errors("\n" * 500_001)
    assert "500,000 lines" in error.message
