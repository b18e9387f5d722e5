"""A label in an expression may stand in quotes."""

import pytest

MECHANISM = """
phase aq: liquid
species A, B
species in aq: S
A -> B : 2e-3
"odd, label": B -> A : 3e-3
1.10: A -> : 5e-3
S -> : 1
"""
CASE = {"initial": {"A": 1e9, "B": 1e10}, "phases": {"aq": {"water": "2 g/m3"}}}
COLUMN = {"type": "column", "height": "1 m", "cells": 2, "diffusivity": "1 m2/s"}


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ('rate("#1")', 2e6),
        ("rate(`#1`)", 2e6),
        ('rate( "odd, label" ) + rate("#1")', 3.2e7),
        ('rate("1.10")', 5e6),
        ('water("aq") / 1 {g/m3}', 2),
        ('at([B], "top")', 1e10),
    ],
)
def test_a_quoted_label_is_read(loaded, text, value):
    case = loaded(MECHANISM, **CASE, geometry=COLUMN, output={"derived": {"shown": text}})
    assert case.output("shown")[0] == value


def test_a_quoted_label_can_be_an_override(ozone):
    case = ozone({"output.derived.loss": 'rate("#4")'})
    assert case.output("loss")[0] == 1e-5 * 7.5e11


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("rate(#1)", 'rate("#5")'),
        ("rate('#1')", "double quotes"),
        ('rate("#9")', "no reaction with a rate is labelled '#9'"),
        ('exp("T")', "takes no text in quotes"),
        ('integral("A")', "takes no text in quotes"),
        ('rate("#1", "aq", "more")', "takes no text in quotes"),
    ],
)
def test_a_mistaken_label_is_explained(loaded, refusal, text, said):
    (error,) = refusal(loaded, MECHANISM, **CASE, output={"derived": {"shown": text}})
    assert said in str(error)
