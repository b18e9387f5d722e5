import pytest

from kinetica.diagnostics import Code, Findings
from kinetica.expressions.tree import Number
from kinetica.io.kin import library, read_kin
from kinetica.mechanism.checks import check_mechanism
from kinetica.mechanism.merge import merge
from kinetica.mechanism.references import inputs, symbol_table


def read(path, **options):
    findings = Findings()
    mechanism = read_kin(path, findings, **options)
    check_mechanism(mechanism, symbol_table(mechanism, library()), findings)
    return mechanism, findings.errors


def test_a_file_included_twice_counts_once(write):
    write("parts/core.kin", 'mechanism "Core"\nspecies A\nR1: A -> : 1')
    write("parts/left.kin", 'include "core"')
    top = write("top.kin", 'mechanism "Top"\ninclude "parts/left.kin"\ninclude "parts/core.kin"')
    mechanism, errors = read(top)
    assert (mechanism.name, len(mechanism.reactions), errors) == ("Top", 1, ())


def test_a_file_that_two_listed_mechanisms_include_counts_once(write):
    write("core.kin", "species A\nA -> : 1\nA -> : 1")
    paths = [write("a.kin", 'include "core"'), write("b/b.kin", 'include "../core"\n-> A : 1')]
    findings = Findings()
    merged = merge([read_kin(path, findings) for path in paths], findings)
    assert (len(merged.reactions), findings.errors) == (3, ())


def test_a_neighbour_comes_before_a_bundled_mechanism(write):
    top = write("top.kin", 'include "troposphere"')
    assert len(read(top)[0].reactions) == 120
    write("troposphere.kin", "species A")
    assert list(read(top)[0].species) == ["A"]


def test_a_file_may_extend_the_bundled_one_of_its_own_name(write):
    mechanism, errors = read(write("troposphere.kin", 'include "troposphere"\nS2 -> 2 S : 1'))
    assert (len(mechanism.reactions), errors) == (121, ())


def test_a_study_supplies_inputs_and_replaces_defaults(write):
    write("shared.kin", "fixed X\nspecies A\ndefault a = 1\ndefault c = 3\nA -> : a * b * c * d")
    study = 'include "shared"\nparam a = 2\nlet b = 5\nphase aq: liquid\nspecies in aq: X'
    mechanism, errors = read(write("study.kin", study))
    assert not errors
    assert dict(mechanism.defaults) == {"c": Number(3)}
    assert list(inputs(mechanism, library())) == ["d"]
    assert mechanism.species["X"].phase == "aq"


def test_a_stated_composition_refines_one_read_from_the_name(write):
    write("a.kin", "species ISOP, MACR")
    mechanism, errors = read(write("b.kin", 'include "a"\nspecies ISOP = C5H8, MACR = C4H6O'))
    assert not errors
    assert [species.composition["C"] for species in mechanism.species.values()] == [5, 4]


def test_conflicts_name_both_files(write):
    write("a.kin", "let k = 1\nlet same = 1\nparam q = 1\ndefault j(A) = 1")
    _, errors = read(
        write("b.kin", 'include "a"\nlet k = 2\nlet same = 1\nlet q = 1\ndefault j(A) = 2')
    )
    assert [error.span.line for error in errors] == [2, 4, 5]
    assert all("a.kin" in error.message and "b.kin" in error.span.file for error in errors)


def test_a_missing_include_is_one_error(write):
    write("peroxides.kin", "species A")
    _, (error,) = read(write("top.kin", '\ninclude "peroxide.kin"\nA -> : 1'))
    assert error.span.line == 2
    assert "peroxides.kin" in error.remedy


def test_a_cycle(write):
    write("b.kin", 'include "a"')
    _, (error,) = read(write("a.kin", 'include "b"'))
    assert "a.kin -> b.kin -> a.kin" in error.message


def test_depth_is_limited(write):
    paths = [write(f"{level}.kin", f'include "{level + 1}"') for level in range(40)]
    _, (error,) = read(paths[0])
    assert "32 levels" in error.message


def test_another_format_goes_to_its_reader(write, parse):
    other = write("model.eqn", "")
    top = write("top.kin", 'include "model.eqn"')
    seen = []

    def read_foreign(path, findings):
        seen.append(path)
        return parse("species A")

    assert list(read(top, read_foreign=read_foreign)[0].species) == ["A"]
    assert seen == [other]
    assert "kinetica convert" in read(top)[1][0].remedy


def test_utf16(tmp_path, parse):
    text = "species A\r\nA → : 1\r\n"
    (tmp_path / "wide.kin").write_bytes(text.encode("utf-16"))
    assert read(tmp_path / "wide.kin") == (parse(text), ())


@pytest.mark.parametrize("fixed", ["fixed X", 'fixed"X"', "\u200bfixed X"])
def test_a_fixed_statement_leaves_the_phase_open_however_it_is_laid_out(parse, fixed):
    mechanism = parse(f"{fixed}\nphase aq: liquid\nspecies in aq: X")
    assert mechanism.species["X"].phase == "aq"


def test_a_continued_line_that_starts_with_the_word_fixed_is_a_full_declaration(write):
    text = "phase aq: liquid\nspecies A,\n  fixed = C2H6, X\nspecies in aq: X"
    _, (error,) = read(write("m.kin", text))
    assert (error.code, error.span.line) == (Code.DUPLICATE, 4)
