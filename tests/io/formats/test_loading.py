import subprocess
import sys

import pytest

from kinetica.diagnostics import InputError
from kinetica.io.kin import library
from kinetica.io.mechanisms import is_mechanism_file, load_mechanism
from kinetica.mechanism.references import inputs

KPP = "#EQUATIONS\nA + hv = B : j(Pj_a);\nB = C : f(TEMP) * k;\n"
SUPPLY = "func f(temp) = temp / 100\nparam k = 2\ndefault j(Pj_a) = 0.5\n"


def test_a_bundled_name_with_or_without_its_suffix(tmp_path):
    assert load_mechanism("mcm_generic", tmp_path) == load_mechanism("mcm_generic.kin", tmp_path)


def test_a_file_comes_before_a_bundled_name(write, tmp_path, monkeypatch):
    write("mcm_generic.kin", "species A\nA -> : 1")
    assert list(load_mechanism("mcm_generic.kin", tmp_path).species) == ["A"]
    monkeypatch.chdir(tmp_path)
    assert list(load_mechanism("mcm_generic.kin").species) == ["A"]


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("mcm_generik", "did you mean 'mcm_generic'"),
        ("mine.fac", "did you mean 'mine2.fac'"),
        ("qqq", "the bundled mechanisms are"),
        (".", "folder"),
        ("", "not the name"),
        ([], "name a mechanism"),
        ([["a"]], "not the name"),
        (3, "name a mechanism"),
        ("case.yaml", "a case, not a mechanism"),
    ],
)
def test_what_cannot_be_loaded(write, tmp_path, source, words):
    write("mine2.fac", "% 1 : A = B ;")
    write("case.yaml", "mechanism: mine2.fac")
    with pytest.raises(InputError, match=words):
        load_mechanism(source, tmp_path)


@pytest.mark.parametrize(
    "text", ["#EQUATIONS\nA = B : 2;", "% 2 : A = B ;", "species A, B\nA -> B : 2"]
)
def test_the_content_tells_the_format(load, air, text):
    assert air(load(text, "download.txt"), {"A": 1}).tendencies() == {"A": -2, "B": 2}


def test_an_unknown_function_is_untranslated_and_an_unknown_name_is_an_input(load):
    mechanism = load(KPP)
    (found,) = mechanism.untranslated
    assert (found.span.line, found.span.column) == (3, 9)
    assert "func f(a1)" in found.remedy
    assert list(inputs(mechanism, library())) == ["k"]


def test_what_is_missing_may_come_from_either_side_or_the_includer(write, air, converted):
    foreign, supply = write("m.eqn", KPP), write("supply.kin", SUPPLY)
    including = write("all.kin", f'include "m.eqn"\n{SUPPLY}')
    for source in ([foreign, supply], [supply, foreign], including):
        mechanism = load_mechanism(source)
        assert air(mechanism, T=300).coefficients() == [0.5, 6]
        assert not mechanism.untranslated
        assert converted(mechanism) == mechanism


def test_a_kin_file_replaces_what_the_tool_would_supply(write, air):
    foreign = write(
        "m.eqn",
        "#INLINE F90_INIT\nTEMP = 1\n#ENDINLINE\n#EQUATIONS\nA = B : ARR_ab(1., 2.)*SUN*KDEC*J(4);",
    )
    own = "func ARR_ab(a, b) = T\ndefault T = 2\ndefault SUN = 3\nparam KDEC = 5\ndefault j(J4) = 7"
    assert air(load_mechanism([foreign, write("own.kin", own)])).coefficients() == [210]


def test_a_function_in_the_wrong_case_is_suggested(write):
    mechanism = load_mechanism([write("m.eqn", KPP), write("f.kin", "func F(a) = a")])
    assert "did you mean 'F'" in mechanism.untranslated[0].remedy


def test_a_kin_file_is_held_to_its_own_rules_beside_a_foreign_one(write):
    own = write("own.kin", "A -> B : exq(1)\nA + B -> : 1 {1/s}")
    with pytest.raises(InputError) as caught:
        load_mechanism([write("m.fac", "% 1 : A = B ;"), own])
    assert [error.span.line for error in caught.value.diagnostics] == [1, 2]


def test_reactions_keep_the_order_of_the_list_and_a_file_counts_once(write, air):
    files = [
        write("a.kin", "A -> B : 1"),
        write("b.fac", "% 2 : A = B ;"),
        write("c.eqn", "#EQUATIONS\nA = B : 3;"),
    ]
    assert air(load_mechanism([*files, *files])).coefficients() == [1, 2, 3]


def test_the_errors_of_all_files_come_at_once(write):
    files = [write("a.fac", "% 1 : A -> B ;"), "missing.kin", write("c.kin", "A -> : (")]
    with pytest.raises(InputError) as caught:
        load_mechanism(files)
    assert len(caught.value.diagnostics) == 3


@pytest.mark.parametrize(
    ("name", "text", "is_mechanism"),
    [
        ("a.yaml", "version: 1.0.0\nspecies: []\nreactions: []", True),
        ("a.json", '{"mechanism": {"reactions": []}}', True),
        ("a.json", '{"camp-files": []}', True),
        ("a.json", '{"reactions": [', True),
        ("a.yaml", "mechanism: config.yaml\ntime: {end: 1 h}", False),
        ("a.yaml", "mechanism: [", False),
        ("a.yaml", "time: {end: 1 h}", False),
        ("a.txt", "mechanism: a.kin", False),
        ("a.txt", 'mechanism "a"', True),
        ("a.fac", "", True),
    ],
)
def test_telling_a_mechanism_from_a_case(write, name, text, is_mechanism):
    assert is_mechanism_file(write(name, text)) is is_mechanism


@pytest.mark.parametrize(
    "name",
    [
        *("kpp/saprc99.def", "kpp/small_strato.def", "kpp/mcm_isoprene.eqn"),
        *("mcm/MCMv331_Methane.fac", "atchem2/spec_model_kpp/spec_model_kpp.kpp"),
        *("atchem2/spec_model_1/spec_model_1.fac", "musica/musicbox_flow_tube/my_config.json"),
    ],
)
def test_real_files_convert(third_party, converted, name):
    mechanism = load_mechanism(third_party / name)
    assert converted(mechanism) == mechanism


def test_loading_needs_neither_jax_nor_sympy():
    code = (
        "import sys; from kinetica.io.mechanisms import load_mechanism;"
        "load_mechanism('mcm_generic');"
        "assert not {'jax', 'sympy'} & sys.modules.keys()"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("name", ["mine.m", "mine.k", "mine.f", "mine.inc"])
def test_our_own_language_is_read_under_another_tools_suffix(load, name):
    assert len(load("species A, B\nA -> B : 1", name).reactions) == 1
