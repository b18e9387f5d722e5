import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from kinetica.expressions.tree import (
    Call,
    Concentration,
    Function,
    Name,
    Number,
    Operation,
    Photolysis,
    Product,
    Sum,
)
from kinetica.io.kin import format_equation, format_expression, format_mechanism, parse_expression
from kinetica.mechanism.composition import make_species
from kinetica.mechanism.mechanism import (
    Family,
    Mechanism,
    Phase,
    Reaction,
    Species,
    StoichiometricTerm,
)

seeded = settings(derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))

AWKWARD = [
    "NO",
    "H+",
    "SO4--",
    "Fe3+",
    "SO4-2",
    "O(1D)",
    "2MBO",
    "in",
    "let",
    "fixed",
    "rate",
    "a->b",
    "O₃",
]
names = (
    st.sampled_from(AWKWARD) | st.text('aC2e1 +-()[]{}#:,=>"\\`@*.−×\n', min_size=1, max_size=6)
).filter(lambda name: name not in ("M", "hv"))
identifiers = st.sampled_from(["k", "T", "lambda", "rate", "not", "or_", "in", "α", "USER.k", "2k"])
signed = st.floats(allow_nan=False, allow_infinity=False) | st.sampled_from([1.0, -2.0, 10.0])
numbers = st.builds(Number, signed, st.sampled_from([None, None, "km", "1/(M s)"]))
signs = st.sampled_from([1, -1])


def tuples(elements, fewest=0, most=3):
    return st.lists(elements, min_size=fewest, max_size=most).map(tuple)


def tables(keys, values):
    return st.dictionaries(keys, values, max_size=2)


def compounds(inner):
    chains = tuples(st.tuples(signs, inner), 1, 2)
    exponents = inner.filter(lambda node: not getattr(node, "unit", None))
    operators = st.sampled_from(["<", "<=", ">", ">=", "==", "!=", "and", "or"])
    keywords = tables(identifiers, inner).map(lambda table: tuple(table.items()))
    return st.one_of(
        st.builds(lambda term: Sum(((-1, term),)), inner),
        st.builds(lambda first, rest: Sum((first, *rest)), st.tuples(signs, inner), chains),
        st.builds(lambda first, rest: Product(((1, first), *rest)), inner, chains),
        st.builds(Operation, operators, st.tuples(inner, inner)),
        st.builds(Operation, st.just("**"), st.tuples(inner, exponents)),
        st.builds(Operation, st.just("not"), st.tuples(inner)),
        st.builds(Call, identifiers, tuples(inner, 0, 2), keywords),
    )


leaves = st.one_of(
    numbers,
    st.builds(Name, identifiers),
    st.builds(Concentration, names),
    st.builds(Photolysis, names),
)
expressions = st.recursive(leaves, compounds, max_leaves=8)


@st.composite
def mechanisms(draw):
    values = leaves | compounds(leaves)
    phases = st.sampled_from(["gas", "aq"])
    species = {}
    for name in draw(st.lists(names, min_size=1, max_size=5, unique=True)):
        atoms = st.none() | tables(st.sampled_from(["C", "Cl", "Site"]), st.floats(1e-9, 1e6))
        stated = st.builds(Species, st.just(name), phases, atoms, st.integers(-3, 3))
        species[name] = draw(stated | st.builds(make_species, st.just(name), phases))
    declared = st.sampled_from(list(species))
    terms = st.builds(
        StoichiometricTerm, declared | st.just("M"), signed.filter(bool) | st.just(1.0)
    )
    reactions = st.builds(
        Reaction,
        st.none() | names,
        tuples(terms),
        tuples(terms),
        tuples(values, 1, 2),
        st.sampled_from(["->", "<->", "<=>"]),
        st.booleans(),
        st.booleans(),
    )
    first, second, third, fourth = draw(st.lists(identifiers, min_size=4, max_size=4, unique=True))
    family = Family(draw(names), draw(tuples(terms, 1)))
    return Mechanism(
        name=draw(st.text(max_size=6)),
        species=species,
        reactions=draw(tuples(reactions)),
        phases={"aq": Phase("aq", draw(st.sampled_from(["liquid", "surface"])))},
        families={family.name: family},
        conserved=draw(st.sampled_from([(), ("N", "charge")])),
        fixed=draw(tables(declared, st.none() | values)),
        initial=draw(tables(declared, values)),
        parameters={first: draw(numbers)},
        definitions={second: draw(values)},
        defaults={third: draw(values)},
        functions={
            fourth: Function(fourth, (first, third), ((third, draw(numbers)),), draw(values))
        },
        photolysis=draw(tables(names, values)),
    )


@settings(seeded, max_examples=300)
@given(expressions)
def test_an_expression_reads_back_equal(expression):
    assert parse_expression(format_expression(expression)) == expression


@seeded
@given(mechanisms())
def test_a_mechanism_reads_back_equal(parse, mechanism):
    restored = parse(format_mechanism(mechanism))
    assert restored == mechanism
    assert list(restored.species) == list(mechanism.species)


@pytest.mark.parametrize(
    "text",
    [
        "1.4e-12 * exp(-1310 / T)",
        "(T / 300)**-2.6 * 2",
        "2e-6 * max(0, 1 - z / 10 {km})",
        "-a + b - (c - d) / (e * f)",
        "where(not t < 3600 and [H+] > 0.1, j(4), f(1, T0 = 298))",
    ],
)
def test_tidy_text_is_printed_as_written(text):
    assert format_expression(parse_expression(text)) == text


def test_an_equation(parse):
    (reaction,) = parse("J1: hv + 2 A -> B - 0.5 C : 1").reactions
    assert format_equation(reaction) == "2 A + hv -> B - 0.5 C"


def test_long_lists_are_wrapped(parse):
    names = [f"X{number}" for number in range(300)]
    mechanism = parse(f"species {','.join(names)}\nlet RO2 = {'+'.join(f'[{n}]' for n in names)}")
    text = format_mechanism(mechanism)
    assert max(map(len, text.splitlines())) <= 100
    assert parse(text) == mechanism
