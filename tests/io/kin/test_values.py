import pytest

from kinetica.diagnostics import InputError, Span
from kinetica.expressions.evaluation import ConstantEvaluator
from kinetica.expressions.tree import Concentration, Name, Number, Photolysis, walk
from kinetica.io.kin import library, parse_expression, parse_value
from kinetica.mechanism.mechanism import Mechanism
from kinetica.mechanism.references import symbol_table


def value(text):
    return ConstantEvaluator(symbol_table(Mechanism(), library()), {"T": 250.0, "M": 1e19}).value(
        parse_value(text)
    )


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("5.6D-34*(T/300)**-2.6*2", 5.6e-34 * (250 / 300) ** -2.6 * 2),
        ("-2**2", -4),
        ("2^3^2", 512),
        ("8 / 4 / 2 - 1 - 1", -1),
        ("- 3 + 5", 2),
        ("1 {km} / 2 {m}", 500),
        ("-5 {degC} + 1", 269.15),
        ("T - 5 {degC}", -28.15),
        ("2 * 3 {ppb}", 6e10),
        ("200 < T <= 250", 1),
        ("1 or 0 and 0", 1),
        ("not 1 > 2", 1),
        ("where(T != 250, 1, clip(7, 0, mod(-1, 4)))", 3),
        ("1.2 × 10⁻¹² * T²", 1.2e-12 * 250**2),
        ("1.2×10^−12 {m}", 1.2e-10),
        ("3 x 10^(8)", 3e8),
        ("1 / 2 * 10**3", 500),
        ("2 * 10 - 3", 17),
        ("2 × 1013.25", 2026.5),
        ("2e19/M", 2),
        ("2e19 / M", 2),
        ("500 / T", 2),
        ("1/4", 0.25),
    ],
)
def test_arithmetic(text, expected):
    assert value(text) == pytest.approx(expected, rel=1e-13, abs=0)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("298 K", Number(298, "K")),
        ("5e-4 /s", Number(5e-4, "/s")),
        ("5e-4 1/s", Number(5e-4, "1/s")),
        ("0.21 M", Number(0.21, "M")),
        ("3 /M", Number(3, "/M")),
        ("10ppb", Number(10, "ppb")),
        ("2d", Number(2, "d")),
        ("−5\u00a0°C", Number(-5, "°C")),
        ("45°", Number(45, "°")),
        ("8 cm3 molecule-1 s-1", Number(8, "cm3 molecule-1 s-1")),
        ("1.2 × 10^-12 cm^3/s", Number(1.2e-12, "cm^3/s")),
        ("2 {km}", Number(2, "km")),
        (" -3. ", Number(-3)),
        ("4.1d-13", Number(4.1e-13)),
        ("1.0E-50", Number(1e-50)),
        ("lambda", Name("lambda")),
        ("notch", Name("notch")),
        ("pH@rain", Name("pH@rain")),
        ("[SO₄²⁻]", Concentration("SO4--")),
        ("[ S(IV)@rain ]", Concentration("S(IV)@rain")),
        ("[M]", Name("M")),
        ("j(4)", Photolysis("4")),
        ("j(O(1D))", Photolysis("O(1D)")),
        ('j("O3->O1D")', Photolysis("O3->O1D")),
    ],
)
def test_values(text, expected):
    assert parse_value(text) == expected


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("1,5", "decimal comma"),
        ("1,5 ppb", "decimal comma"),
        ("2 * 3 km", "3 {km}"),
        ("1 h + 30 min", "1 {h}"),
        ("10 ppb * 2", "10 {ppb}"),
        ("10 pbb", "ppb"),
        ("1 000", "without spaces"),
        ("1.5 e-12", "exponent"),
        ("10**-1.6 {M}", "exponent"),
        ("(1 + 2) {km}", "follows a number"),
        ("1.2 × 10−12", "1.2e-12"),
        ("1.2*10-12", "1.2e-12"),
        ("1.2 × 1012", "1.2e12"),
        ("1 / 2 × 10^3", "one number or two"),
        ("0.1d-1", "/day"),
        ("1e999", "64 bits"),
        ("1e-999", "64 bits"),
        ("exp(1", "never closed"),
        ("[NO", "never closed"),
        ("[NO + NO2]", "[NO] + [NO2]"),
        ("2 (T)", "operator is missing"),
        ("(T/300)@2", "**"),
        ("f(a = 1, 2)", "name"),
        ("f(a = 1, a = 2)", "twice"),
        ("j(a, b)", "one photolysis"),
        ("", "no value"),
        ("1 +", "ends too early"),
        ("(" * 5000 + "1" + ")" * 5000, "100 levels"),
        ("-" * 5000 + "1", "100 levels"),
        ("1" + " or 1" * 5000, "100 levels"),
        ("1" * 600_000, "500,000 characters"),
    ],
    ids=lambda text: text[:20],
)
def test_refusals_name_the_cause(text, says):
    with pytest.raises(InputError) as raised:
        parse_value(text, Span("case.yaml", 4, 7))
    (diagnostic,) = raised.value.diagnostics
    assert says in diagnostic.message + diagnostic.remedy
    assert diagnostic.span.line == 4


def test_positions_count_from_where_the_text_starts():
    line = "  k: 2 * speed"
    tree = parse_expression("2 * speed", Span("case.yaml", 9, 6, text=line))
    (name,) = (node for node in walk(tree) if isinstance(node, Name))
    assert name.span == Span("case.yaml", 9, 10, 5, line)
