import netCDF4
import numpy as np
import pytest
import xarray as xr

from kinetica.io import netcdf
from kinetica.io.hdf5.checksums import lookup3
from kinetica.io.output import write_dataset
from kinetica.io.results import Results, ResultVariable

ATTRIBUTES = {
    "title": "Schnee in 5 µm",
    "long": "x" * 70_000,
    "long and not ASCII": "µ" * 5000,
    "empty": "",
    "steps": 12,
    "rtol": 1e-3,
    "list": [1.5, 2.5],
    "flag": True,
    "nested": {"a": [1]},
}


def results(count, attrs=ATTRIBUTES):
    rng = np.random.default_rng(0)
    shapes = {"z": 2, "time": 3}
    layouts = [("z",), ("time",), ("time", "z"), (), ("z", "time")]
    types = ["f8", "f4", "i8", "u2", "bool", "i4", "f8"]
    names = ["a/b", "Ångström", "SO2@aq", *(f"S{n}" for n in range(count - 3))]
    variables = {}
    for n, name in enumerate(names):
        dims = layouts[n % len(layouts)]
        values = np.array(9 * rng.random([shapes[d] for d in dims[::-1]])).astype(types[n % 7]).T
        variables[name] = ResultVariable(dims, values, {"units": ("ppb", "µg", "")[n % 3], "n": n})
    coords = {d: ResultVariable((d,), np.arange(n) / 2, {"units": "m"}) for d, n in shapes.items()}
    return Results(variables, coords, attrs)


@pytest.fixture
def both(tmp_path, monkeypatch):
    """Writes results directly and through the library, and returns the two paths."""

    def write(data):
        with monkeypatch.context() as patch:
            patch.setattr(netcdf, "_MANY_VARIABLES", 0)
            patch.setattr(netcdf, "_write_with_library", None)
            write_dataset(data, tmp_path / "direct.nc")
        with monkeypatch.context() as patch:
            patch.setattr(netcdf, "_MANY_VARIABLES", 10**9)
            write_dataset(data, tmp_path / "library.nc")
        return tmp_path / "direct.nc", tmp_path / "library.nc"

    return write


def described(path):
    """Return all that netCDF4 tells of a file, in its order."""
    with netCDF4.Dataset(path) as file:
        variables = [
            (name, v.dimensions, v.dtype, v.chunking(), repr(v.__dict__), v[...].tolist())
            for name, v in file.variables.items()
        ]
        sizes = [(name, len(dimension)) for name, dimension in file.dimensions.items()]
        return file.data_model, sizes, repr(file.__dict__), variables


def test_the_hash_has_its_published_value():
    text = b"Four score and seven years ago"
    assert lookup3([text]) == [0x17770551]
    assert lookup3([text] * 20) == [0x17770551] * 20


@pytest.mark.parametrize(("count", "attrs"), [(3, {}), (400, ATTRIBUTES)])
def test_netcdf4_and_xarray_read_the_same_as_from_the_library(both, count, attrs):
    direct, library = both(results(count, attrs))
    assert described(direct) == described(library)
    xr.testing.assert_identical(xr.load_dataset(direct), xr.load_dataset(library))


def test_a_steady_box_has_no_dimensions(both):
    direct, library = both(Results({"A": ResultVariable((), np.array(1.5), {})}, {}, {}))
    assert described(direct) == described(library)


def test_h5netcdf_reads_the_same_as_from_the_library(both):
    pytest.importorskip("h5netcdf")
    direct, library = (xr.load_dataset(path, engine="h5netcdf") for path in both(results(40)))
    xr.testing.assert_identical(direct, library)
    assert list(direct.variables) == list(library.variables)


def test_a_dimension_lists_its_thousands_of_variables(tmp_path):
    h5py = pytest.importorskip("h5py")
    time = ResultVariable(("time",), np.arange(2.0), {"units": "s"})
    names = [f"S{n}" for n in range(4200)]  # The list is too long for a header.
    write_dataset(Results(dict.fromkeys(names, time), {"time": time}, {}), tmp_path / "out.nc")
    with h5py.File(tmp_path / "out.nc") as file:
        assert list(file["/"]) == [*names, "time"]  # h5py 3.11 sorts a File itself by name.
        uses = file["time"].attrs["REFERENCE_LIST"]
        assert len(uses) == len(names)
        assert file[uses[-1][0]] == file[names[-1]]
        assert h5py.h5ds.is_attached(file[names[-1]].id, file["time"].id, 0)


def test_the_library_can_change_the_file_later(both):
    paths = both(results(400))
    for path in paths:
        with netCDF4.Dataset(path, "a") as file:
            for n in range(300):
                file.createVariable(f"new{n}", "f8", ("time",))[:] = n
            file.setncatts({f"note{n}": "y" * 3000 * n for n in range(12)} | {"title": "é"})
            file.delncattr("long")
            file["S3"].setncatts({f"note{n}": n for n in range(12)})
            file["S3"][:] = 7
            file.renameVariable("S4", "renamed")
    assert described(paths[0]) == described(paths[1])


def test_the_library_writes_what_the_layout_cannot_hold(tmp_path):
    data = results(250)
    plain = xr.Dataset(data.data_vars, data.coords)
    for other in (plain.assign(words=("z", ["a", "b"])), plain.drop_vars("z"), plain.isel(z=[])):
        write_dataset(other, tmp_path / "out.nc")
        with netcdf.open_netcdf(tmp_path / "out.nc") as read:
            xr.testing.assert_equal(read, other)


@pytest.mark.parametrize("name", ["out.nc", "out.csv"])
def test_light_results_give_the_same_file_as_a_dataset(tmp_path, name):
    data, read = results(12), described if name.endswith(".nc") else lambda path: path.read_text()
    write_dataset(data, tmp_path / name)
    light = read(tmp_path / name)
    write_dataset(xr.Dataset(data.data_vars, data.coords, data.attrs), tmp_path / name)
    assert read(tmp_path / name) == light
