"""The name and the unit in a heading."""

import pytest

from kinetica.io.tables.headers import split_heading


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
