import subprocess
import sys

import pytest

from kinetica.bundled import EXAMPLES

MECHANISM = """
species A, B
fixed C
param k = 1e-3 {1/s}
A -> B : k * wetness
B + C + hv -> A : j(B) / 1e10 {molecule/cm3}
"""


def test_a_mechanism_lists_what_a_case_must_supply(kinetica, write):
    write("m.kin", MECHANISM)
    result = kinetica("check", "m.kin")
    lines = [" ".join(line.split()) for line in result.out.splitlines()]
    assert result.status == 0
    assert lines[0].endswith("a mechanism with 3 species, 2 reactions")
    assert set(lines) > {
        "parameters k = 0.001 1/s",
        "needs inputs wetness",
        "needs photolyses B",
        "needs fixed values C",
    }


def test_all_mistakes_are_reported_with_their_lines(kinetica, write):
    write("m.kin", "species NO, NO2\nNO -> N02 : 1\nNO2 -> NO : exp(-z / 2000)\n")
    result = kinetica("check", "m.kin")
    assert (result.status, result.out) == (2, "")
    assert "m.kin:2:" in result.err and "m.kin:3:" in result.err and "help:" in result.err


def test_a_warning_goes_to_standard_error_and_is_no_failure(kinetica, write):
    write("m.kin", "species A, B, unused\nA -> B : 1\n")
    result = kinetica("check", "m.kin")
    assert result.status == 0
    assert "warning" in result.err and "warning" not in result.out


def test_a_case_is_assembled_with_its_settings(kinetica):
    case = EXAMPLES / "troposphere_column.yaml"
    result = kinetica("check", case, "--set", "geometry.cells=7", "--set", "vd_so2=2")
    assert "column of 7 cells" in result.out and "vd_so2 = 2 cm/s" in result.out
    refused = kinetica("check", case, "--set", "geometry.height=-1 km")
    assert refused.status == 2


def test_the_tables_of_a_fit_are_read(kinetica, write):
    write("m.kin", "species A\nparam k = 1\nA -> : k\n")
    write("c.yaml", "mechanism: m.kin\ntime: {end: 5 s}\nfit: {data: d.csv, parameters: [k]}\n")
    assert kinetica("check", "c.yaml").status == 2
    write("d.csv", "time [s],A [molecule/cm3]\n1,5\n2,3\n")
    assert "k to 2 values of A" in kinetica("check", "c.yaml").out


def test_a_file_with_untranslated_parts_is_still_summarised(kinetica, write):
    write("m.eqn", "#EQUATIONS\n<R1> A = B : MYSTERY(1.0, TEMP) ;\n")
    result = kinetica("check", "m.eqn")
    assert result.status == 0
    assert "m.eqn:2:" in result.err and "MYSTERY" in result.err
    assert "2 species, 1 reaction" in result.out and "cannot run" in result.out


def test_neither_jax_nor_sympy_nor_matplotlib_is_imported():
    script = (
        "import sys, typer\n"
        "unavoidable = {'rich'} & set(sys.modules)\n"  # Older versions of typer import it.
        "from kinetica.cli import main\n"
        "assert main(['--help']) == main(['check', 'troposphere']) == 0\n"
        "assert main(['check', sys.argv[1]]) == main(['check', sys.argv[2]]) == 0\n"
        "print({'jax', 'sympy', 'matplotlib', 'xarray', 'rich'} & set(sys.modules) - unavoidable)"
    )
    cases = [EXAMPLES / "troposphere_box.yaml", EXAMPLES / "snow_so2_fit.yaml"]
    done = subprocess.run([sys.executable, "-c", script, *cases], capture_output=True, text=True)
    assert done.stdout.splitlines()[-1] == "set()", done.stderr


@pytest.mark.parametrize("case", sorted(EXAMPLES.glob("*.yaml")), ids=lambda path: path.stem)
def test_each_example_is_listed_and_checks_cleanly_where_it_is_copied(kinetica, case):
    assert kinetica("examples", case.stem).status == 0
    result = kinetica("check", case.name)
    assert (result.status, result.err) == (0, "")
    assert result.out.partition(": a case with")[0] in kinetica("examples").out


def test_the_files_of_one_mechanism_are_checked_together(kinetica, write):
    write("m.eqn", "A = B : loss(1.);")
    write("laws.f90", "real function loss(x)\nloss = x * wetness\nend")
    result = kinetica("check", "m.eqn", "laws.f90")
    assert (result.status, "wetness" in result.out, result.err) == (0, True, "")
    assert kinetica("check", str(EXAMPLES / "cloud_box.yaml"), "laws.f90").status == 2
