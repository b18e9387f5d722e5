"""Any text gives a result or a diagnostic."""

import os
import random
import re
from pathlib import Path

import pytest

from kinetica.diagnostics import Findings, InputError, Span
from kinetica.expressions.dimensions import DimensionChecker
from kinetica.io.kin import format_expression, format_mechanism, library, parse_kin, parse_value
from kinetica.mechanism.checks import check_mechanism
from kinetica.mechanism.mechanism import Mechanism
from kinetica.mechanism.references import photolyses, symbol_table

ROUNDS = int(os.environ.get("KINETICA_FUZZ_ROUNDS", "300"))
MANUAL = (Path(__file__).parents[3] / "docs" / "language.md").read_text(encoding="utf-8")
SAMPLES = re.findall(r"```kin\n(.*?)```", MANUAL, re.DOTALL)
PIECES = [
    *'()[]{}"`\\#:,=+-*/^<>@.;? \n\t\0²₂⁻×→⇌½٣é\ud800',
    *("->", "<->", "<=>", "**", "0", "-1", "1e308", "1e-320", "10", "T", "M", "z", "hv", "j("),
    *("rate =", " and ", "not ", "exp(", "sqrt(", "transfer(", "{km}", "{ppb}", "[NO]", "k"),
    *("\nlet k = ", "\nfunc k(a) = ", "\nfixed ", "\nfamily ", "\ninclude ", "\ndefault M = "),
]


def mutate(text, chance):
    words = re.findall(r"\w+|.", text, re.DOTALL)
    for _ in range(chance.randint(1, 4)):
        place = chance.randrange(len(words) + 1)
        new = chance.choice([chance.choice(PIECES), chance.choice(words or [""]), ""])
        words[place : place + chance.randint(0, 2)] = [new]
    return "".join(words)


def load(text):
    findings = Findings()
    mechanism = parse_kin(text, "fuzz.kin", findings)
    check_mechanism(mechanism, symbol_table(mechanism, library()), findings)
    photolyses(mechanism)
    return mechanism, findings


def test_damaged_mechanisms(parse):
    chance = random.Random(1)
    for _ in range(ROUNDS):
        text = mutate(chance.choice(SAMPLES), chance)
        mechanism, findings = load(text)
        for found in (*findings.errors, *findings.warnings):
            assert found.span.line and found.remedy and str(found), text
        if not findings.errors:
            assert parse(format_mechanism(mechanism)) == mechanism, text


def test_damaged_values():
    chance = random.Random(2)
    samples = ["298 K", "5e-4 /s", "1.2 × 10⁻¹² cm3/s", "where(t < 2 {h}, T**-0.5 / 3, z**2 * 0)"]
    for _ in range(3 * ROUNDS):
        text = mutate(chance.choice(samples), chance)
        try:
            value = parse_value(text, Span("case.yaml", 1, text=text))
        except InputError as error:
            assert error.diagnostics[0].span and str(error), text
        else:
            DimensionChecker(symbol_table(Mechanism(), library()), Findings()).check(value, None)
            assert format_expression(value), text


@pytest.mark.parametrize("run", ['\\"', '"', "{", "(", "[", "j(", "9", "-", "=", "10 ", "`", "a,"])
@pytest.mark.parametrize("opening", ["", "A -> ", "A -> : "])
def test_long_runs_are_refused(opening, run):
    _, findings = load(f"{opening}{run * 20_000}$" + (" : 1" if opening == "A -> " else ""))
    assert findings.errors
    assert all(len(str(error)) < 1000 for error in findings.errors)


@pytest.mark.parametrize("text", SAMPLES, ids=range(len(SAMPLES)))
def test_the_manuals_examples_are_clean(text):
    _, findings = load(text)
    assert (findings.errors, findings.warnings) == ((), ())
