"""The numbers, gaps and fill values of a column."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from kinetica.diagnostics import InputError


@pytest.fixture
def numbers(read):
    def of(*cells, **options):
        rows = "".join(f"{row};{cell}\n" for row, cell in enumerate(cells))
        return read("time;O3\n" + rows, **options).column("O3").numbers()

    return of


def test_numbers_are_exact(numbers):
    values = np.random.default_rng(1).lognormal(-50, 30, 200).clip(max=1e19).tolist()
    values += [5e-324, 0.1 + 0.2]
    assert_array_equal(numbers(*map(repr, values)), values)
    assert_array_equal(numbers(*(repr(value).replace(".", ",") for value in values)), values)


def test_gaps_and_declared_fill_values(numbers):
    found = numbers("", "NaN", "n/a", "#N/A", "-9999.0", "bdl", "2", missing=[-9999, "BDL"])
    assert_array_equal(found, [np.nan] * 6 + [2])
    assert_array_equal(numbers("9.96921e36", "2", missing="9.97e36"), [np.nan, 2])


@pytest.mark.parametrize(
    "fill", ["-9999", "-999", "-999.9", "-8888", "-7777", "-99999.00", "9.97e36", "-99", "99999"]
)
def test_undeclared_fill_values_never_pass(numbers, fill):
    with pytest.raises(InputError, match=r"(?s)fill value \(lines 3, 5\).*missing: \["):
        numbers("30", fill, "31", fill)
    assert_array_equal(numbers("30", fill, missing=[fill]), [30, np.nan])


@pytest.mark.parametrize("cells", [("1001.2", "999.9"), ("100020", "99999"), ("-98.5", "-99")])
def test_measurements_that_resemble_fill_values_pass(numbers, cells):
    assert_array_equal(numbers(*cells), [float(cell) for cell in cells])


@pytest.mark.parametrize(
    "cell",
    ["abc", "<0.1", "(3.5)", "3.5-", "1_000", "#DIV/0!", "1.2.3", "1 2", "inf", "1e999", "5%"],
)
def test_bad_cells_are_named_by_line(read, cell):
    with pytest.raises(InputError, match=r"obs\.csv:3.*\(lines 3, 5\)"):
        read(f"t;O3 [ppb]\n0;1\n1;{cell}\n2;1\n3;{cell}\n").column("O3").numbers()


def test_a_row_of_words_among_the_data_loses_nothing(read):
    table = read("time,O3\n0,1\ncalibration,zero air\n2,1\n3,1\n4,1\n")
    assert len(table) == 5
    with pytest.raises(InputError, match="line 3"):
        table.column("O3").numbers()


def test_a_mark_before_three_digits_needs_evidence(numbers):
    assert_array_equal(numbers("1.234", "2"), [1.234, 2])
    assert_array_equal(numbers("1,234", "2,5"), [1.234, 2.5])
    assert_array_equal(numbers("1,234", decimal=","), [1.234])
    assert_array_equal(numbers("1,234", decimal="."), [1234])
    for cells in [("1,234", "2"), ("1,234", "2.5"), ("1.234", "2,5")]:
        with pytest.raises(InputError, match="option decimal"):
            numbers(*cells)


def test_other_columns_are_no_evidence_if_they_disagree(read):
    assert read("a;b\n3,600;2,5\n").column("a").numbers() == [3.6]
    with pytest.raises(InputError, match="option decimal"):
        read("a;b;c\n3.600;2,5;1.2e-3\n").column("a").numbers()
