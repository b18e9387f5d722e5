import matplotlib
import numpy as np
import pytest
import xarray
from matplotlib.colors import LogNorm

from kinetica import InputError
from kinetica.report.plotting.figures import render_figure, save_figure
from kinetica.report.plotting.run import results_figure

HOURS = np.linspace(0, 6 * 3600, 13)


def result(values=None, name="A", title="A run", **coordinates):
    shape = [len(points) for points in coordinates.values()]
    values = 1.0 + np.arange(np.prod(shape)).reshape(shape) if values is None else values
    variable = (list(coordinates), values, {"units": "ppb", "kind": "species"})
    return xarray.Dataset({name: variable}, coordinates, {"title": title})


def drawn(data, **options):
    figure = results_figure(data, **options)
    assert render_figure(figure, "png")
    return figure.axes


@pytest.mark.parametrize(
    ("coordinates", "labels", "is_inverted"),
    [
        ({"time": HOURS}, ("time [h]", "A [ppb]"), False),
        ({"z": [0, 5e3, 1e4]}, ("A [ppb]", "height [km]"), False),
        ({"depth": [0, 0.1, 0.2]}, ("A [ppb]", "depth [cm]"), True),
        ({"x": [0, 1, 2]}, ("distance [m]", "A [ppb]"), False),
        ({"time": HOURS, "z": [0, 1e-5, 2e-5]}, ("time [h]", "height [µm]"), False),
        ({"time": HOURS, "depth": [0, 1, 2]}, ("time [h]", "depth [m]"), True),
        ({"time": [0, 1], "depth": [0, 1, 2]}, ("A [ppb]", "depth [m]"), True),
        ({"time": [0, 1], "x": [1e3, 5e3], "z": [50.0]}, ("distance [km]", "height [m]"), False),
        ({}, ("steady value [ppb]", ""), False),
    ],
)
def test_each_geometry_has_its_own_axes(coordinates, labels, is_inverted):
    axes = drawn(result(**coordinates))[0]
    assert (axes.get_xlabel(), axes.get_ylabel()) == labels
    assert axes.yaxis_inverted() == is_inverted


def test_a_section_shows_the_last_time_with_x_across():
    data = result(time=[0, 60], x=[1, 3, 5], z=[1, 3])
    axes, bar = drawn(data)
    assert np.array_equal(axes.collections[0].get_array(), data["A"][-1].T)
    assert axes.get_xlim() == (0, 6)
    assert (axes.get_title(), bar.get_ylabel()) == ("A at 1 min", "A [ppb]")


def test_scales_are_logarithmic_only_where_a_linear_one_would_hide_most():
    stretched = np.append(0, np.geomspace(1e-4, 1, 30))
    assert drawn(result(np.exp(-stretched / 0.003), depth=stretched))[0].get_yscale() == "log"
    assert drawn(result(np.exp(-stretched / 0.3), depth=stretched))[0].get_yscale() == "linear"
    assert drawn(result(depth=np.linspace(0, 1, 2000)))[0].get_yscale() == "linear"
    assert drawn(result(time=stretched))[0].get_xscale() == "log"
    decay = np.exp(-np.arange(13.0))
    assert drawn(result(decay, time=HOURS))[0].get_yscale() == "log"
    assert drawn(result(decay - decay[-2], time=HOURS))[0].get_yscale() == "linear"
    mesh = drawn(result(np.outer(decay, [1, 2]), time=HOURS, z=[0, 1]))[0].collections[0]
    assert isinstance(mesh.norm, LogNorm)


@pytest.mark.parametrize("value", [0.0, 7.0, np.nan, np.inf])
@pytest.mark.parametrize("space", [{}, {"z": [0, 1]}])
def test_flat_and_undefined_values_can_be_drawn(value, space):
    assert drawn(result(np.full((13, *[2] * len(space)), value), time=HOURS, **space))


def test_names_are_not_read_as_mathematics_and_the_users_style_is_left_alone():
    with matplotlib.rc_context({"text.usetex": True, "font.size": 31}):
        axes = drawn(result(name=r"$\bad{$", title=r"$\worse$", time=HOURS))[0]
        assert matplotlib.rcParams["font.size"] == 31
    assert axes.get_ylabel() == r"\$\bad{\$ [ppb]"


@pytest.mark.parametrize(("name", "start"), [("a.SVG", b"<?xml"), ("a.pdf", b"%PDF")])
def test_the_extension_chooses_the_format(tmp_path, name, start):
    figure = results_figure(result(time=HOURS))
    save_figure(figure, tmp_path / name)
    with pytest.raises(InputError, match=r"\.png"):
        save_figure(figure, tmp_path / "a.doc")
    assert [path.read_bytes()[: len(start)] for path in tmp_path.iterdir()] == [start]
