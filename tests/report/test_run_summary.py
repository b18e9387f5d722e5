import xarray

from kinetica.report.run_summary import output_tables


def test_a_profile_is_summarised_at_its_ends():
    profile = (["time", "z"], [[0, 0, 0], [4, 9, 5]], {"units": "ppb"})
    data = xarray.Dataset({"A": profile}, {"time": [0, 1], "z": [0, 1, 2]})
    ((headers, rows),) = output_tables(data, ["A"])
    assert dict(zip(headers, rows[0], strict=True)) == {
        "output": "A",
        "unit": "ppb",
        "final at z = 0 m": 4,
        "final at z = 2 m": 5,
        "final min": 4,
        "final max": 9,
    }
