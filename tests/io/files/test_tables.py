"""Tables as text, and what their cells mean."""

import os

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from kinetica.diagnostics import InputError, Span
from kinetica.io.tables.headers import split_heading
from kinetica.io.tables.reader import MAX_TABLE_BYTES, read_table


@pytest.fixture
def read(write):
    return lambda text, **options: read_table(write("obs.csv", text), **options)


@pytest.fixture
def numbers(read):
    def of(*cells, **options):
        rows = "".join(f"{row};{cell}\n" for row, cell in enumerate(cells))
        return read("time;O3\n" + rows, **options).column("O3").numbers()

    return of


CLEAN = "time [s],O3 [ppb]\n0,10.5\n3600,-1250.25\n"
SPELLINGS = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "runs of tabs": "time [s]\tO3 [ppb]\n0\t\t10.5\n3600\t\t-1250.25\n",
    "tabs and spaces": "time [s]  O3 [ppb]\n0\t10.5\n3600   -1250.25\n",
    "spaces": "  time [s]   O3 (ppb)\n 0.0E+000  1.05D1  # first\n 3600 -1250.25",
    "spaces and decimal commas": "time[s] O3[ppb]\n0 10,5\n3600 -1250,25\n",
    "semicolons and decimal commas": "time [s];O3 [ppb]\n0;10,5\n3600;-1250,25\n",
    "quoted decimal commas": 'time [s],O3 [ppb]\n0,"10,5"\n3600,"-1250,25"\n',
    "thousands points": "time [s];O3 [ppb]\n0;10,5\n3.600;-1.250,25\n",
    "thousands commas": 'time [s],O3 [ppb]\n0,10.5\n"3,600","-1,250.25"\n',
    "thousands spaces": "time [s];O3 [ppb]\n0;10,5\n3\u00a0600;-1\u202f250,25\n",
    "typeset": "time\u00a0[s],O3 [ppb]\n０,1.05×10¹\n3.6 x 10^3,−1250.25\n",
    "quotes and padding": '"time [s]", "O3 [ppb]" \n"0", "10.5"\n 3600 , -1250.25\n',
    "trailing separators": "time [s],O3 [ppb],\n0,10.5,\n,,\n3600,-1250.25,\n,,\n",
    "title": "Ozone, as measured; July\n\n" + CLEAN,
    "padded title": "Campaign 2008,\n,\n" + CLEAN,
    "details": "Site,Bukit Atur\nLatitude,4.98\nExported,2008-07-12\n\n" + CLEAN,
    "comments": "# a, b\n% c\n" + CLEAN.replace("\n3600", "\n#1,2\n  \n3600") + "// end\n",
    "commented header": "# measured by UV absorption\n# " + CLEAN,
    "units row": "time,O3\ns,ppb\n0,10.5\n3600,-1250.25\n",
    "bracketed units row": "Title\ntime O3\n[s] (ppb)\n0 10.5\n3600 -1250.25\n",
    "group row": "Clock,Gases\n" + CLEAN,
    "units in cells too": "time [s],O3 [ppb]\n0 s,10.5 ppb\n3600 s,-1250.25 ppb\n",
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "markdown": "```\n| time [s] | O3 [ppb] |\n|---|---|\n| 0 | 10.5 |\n| 3600 | -1250.25 |\n```",
    "joined files": "time [s],O3 [ppb]\n0,10.5\ntime [s],O3 [ppb]\n3600,-1250.25\n",
    "notes": 'time [s],O3 [ppb],note\n0,10.5,"a; b,\nc"\n3600,-1250.25,5" inlet; 1 2 3\n',
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_every_spelling_reads_alike(read, name):
    table = read(SPELLINGS[name])
    assert table.names[:2] == ("time", "O3")
    assert len(table) == 2
    assert (table.column("time").unit, table.column("O3").unit) == ("s", "ppb")
    assert_array_equal(table.column("time").numbers(), [0, 3600])
    assert_array_equal(table.column("O3").numbers(), [10.5, -1250.25])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings(tmp_path, encoding):
    (tmp_path / "obs.txt").write_bytes("t\tT [°C]\r\n0\t20\r\n".encode(encoding))
    assert read_table(tmp_path / "obs.txt").column("T").unit == "°C"


def test_control_characters_in_a_text_column_are_harmless(read):
    table = read("time,O3,site\n0,1,north\0\n1,2,\x1b[31msouth\n")
    assert_array_equal(table.column("O3").numbers(), [1, 2])


@pytest.mark.parametrize(
    "text", ["0 1.5E+12\n36500  2\n", "0,1.5e12\n36500,2", "# O3 data\n0\t1.5e12\n36500 2\n"]
)
def test_columns_without_headings_are_numbered(read, text):
    table = read(text)
    assert_array_equal(table.column("1").numbers(), [0, 36500])
    assert_array_equal(table.column("2").numbers(), [1.5e12, 2])


@pytest.mark.parametrize("text", ["k [1/s]\n1.5\n2\n", "k [1/s]\n1,5\n2,0\n", "k\n1/s\n1,5\n2\n"])
def test_one_column(read, text):
    column = read(text).column("k")
    assert column.unit == "1/s"
    assert_array_equal(column.numbers(), [1.5, 2])


def test_headings_that_are_numbers_or_units(read):
    assert read("sza,290,300\n0,1,2\n10,3,4\n").names == ("sza", "290", "300")
    assert read("Run 1,Gas,Gas\nt,K,M\n0,1,2\n").names == ("t", "K", "M")
    assert read("time,f,pH\ns,1,-\n0,1,2\n").column("f").unit == "1"


def test_table_of_text_alone(read):
    table = read("temperature,label\n280 K,cold\n300 K,warm\n")
    assert table.column("temperature").texts() == ["280 K", "300 K"]


def test_rows_know_their_lines(read):
    table = read("Title\n\ntime,O3\n0,1\n\n# note\n1,2\n")
    assert [table.row_span(row).line for row in range(2)] == [4, 7]
    assert (table.row_span(1).text, table.column("O3").span.line) == ("1,2", 3)


@pytest.mark.parametrize(
    ("heading", "name", "unit"),
    [
        ("O3[ppb]", "O3", "ppb"),
        ("O3 (ppbv)", "O3", "ppbv"),
        ("O3(ppb)", "O3", "ppb"),
        ("[NO2] (ppt)", "NO2", "ppt"),
        ("time(s)", "time", "s"),
        ("k / cm3 s-1", "k", "cm3 s-1"),
        ("NO / NO2", "NO / NO2", None),
        ("T(K)", "T", "K"),
        ("k (1/(M s))", "k", "1/(M s)"),
        ("SO2(aq) [M]", "SO2(aq)", "M"),
        ("S(IV) (uM)", "S(IV)", "uM"),
        ("pH [-]", "pH", None),
        *[
            (name, name, None)
            for name in [
                "SO2(aq)",
                "SO2 (g)",
                "O(1D)",
                "O(3P)",
                "S(IV)",
                "N(V)",
                "NaCl(s)",
                "j(NO2)",
                "J(H2)",
                "Hg(0)",
            ]
        ],
    ],
)
def test_headings(heading, name, unit):
    assert split_heading(heading) == (name, unit)


def test_asking_for_columns(read):
    table = read("time,TOLUENE,O3 [ppb],O3 [ppm]\n0,1,2,3\n")
    with pytest.raises(InputError, match=r"(?s)case\.yaml:4.*did you mean 'TOLUENE'"):
        table.column("toluen", Span("case.yaml", 4))
    with pytest.raises(InputError, match="2 columns named 'O3'"):
        table.column("O3")
    assert table.column("O3 [ppm]").numbers() == [3]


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


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("", "empty"),
        ("time,O3\n", "no data"),
        ("time,O3\n0,10,5\n1,11,5\n", "(?s)lines 2, 3.*decimal commas"),
        ("time,O3,NO\n0,1,2\n1,1\n2,1,2\n", "line 3"),
        ("time O3 NO\n0 1 2\n1   2\n", "(?s)line 3.*NaN"),
        ("time,O3\n0,1\n1,2\nTotal,3\n", "totals"),
        ('time,O3,note\n0,1,"a\n1,2,b\n', ":2:.*never closed"),
        ('time,O3,note\n0,1,"a\n1,2,b\n2,3,c"\n', ":2:.*never closed"),
        ("time,O3 [ppb]\ns,ppm\n0,1\n", "'ppb' by its heading and in 'ppm'"),
        pytest.param("1," * 30_000, "too large", id="wide"),
        pytest.param("1\n" * 2_100_000, "too large", id="long"),
    ],
)
def test_broken_tables_name_the_cause(read, text, expected):
    with pytest.raises(InputError, match=expected):
        read(text)


@pytest.mark.parametrize("option", [{"decimal": ";"}, {"timezone": "CST"}, {"sheet": "one"}])
def test_bad_options(read, option):
    with pytest.raises(InputError, match="help"):
        read(CLEAN, **option)


def test_size_limit(write):
    path = write("obs.csv", "")
    os.truncate(path, MAX_TABLE_BYTES + 1)
    with pytest.raises(InputError, match="limit is 128 MB"):
        read_table(path)


def test_atchem2_constraints_agree_with_numpy(third_party):
    paths = [path for path in third_party.glob("atchem2/**/constraints/*/*") if path.stat().st_size]
    assert paths
    for path in paths:
        table = read_table(path)
        assert_array_equal(
            [table.column(name).numbers() for name in "12"], np.loadtxt(path, ndmin=2).T
        )
