"""What each release promised. A folder is named for its release, and is never edited afterwards."""

import inspect
import json
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
import typer
import xarray

import kinetica
from kinetica.cli.app import COMMANDS
from kinetica.cli.verbose import with_verbose_option

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/surface.json"))
METHODS = ("Model.run", "Model.solve", "Fit.save", "Sensitivity.save", "Sensitivity.to_dataframe")

pytestmark = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


def arguments(function):
    """In order; those that can be given by position come with it, and defaults with their value."""
    parameters = inspect.signature(function).parameters.values()
    return [
        ("" if p.kind == p.KEYWORD_ONLY else f"{position}: ")
        + p.name
        + ("" if p.default is p.empty else f" = {p.default!r}")
        for position, p in enumerate(parameters)
    ]


def flags(command):
    app = typer.Typer(add_completion=False)
    app.command()(with_verbose_option(import_module(f"kinetica.cli.{command}").command))
    return [word for parameter in typer.main.get_command(app).params for word in parameter.opts]


def surface():
    exported = {name: getattr(kinetica, name) for name in kinetica.__all__}
    methods = {name: getattr(exported[name.split(".")[0]], name.split(".")[1]) for name in METHODS}
    python = {
        n: arguments(x) if inspect.isfunction(x) else [] for n, x in (exported | methods).items()
    }
    return python | {f"kinetica {command}": flags(command) for command in COMMANDS}


def test_the_public_surface_only_grows_and_only_on_purpose(release):
    promised, present = json.loads((release / "surface.json").read_text()), surface()
    for name, parts in promised.items():
        assert set(parts) <= set(present[name]), name
    if release == RELEASES[-1]:
        assert present == promised, "record what is new in a folder for the next release"


def test_a_stored_case_gives_its_stored_result(release):
    stored = xarray.load_dataset(release / "result.nc")
    assert stored.format_version >= 1
    now = kinetica.load(release / "case.yaml").run()
    for name in stored.variables:
        assert now[name].units == stored[name].units
        np.testing.assert_allclose(now[name], stored[name], rtol=1e-4, atol=1e-12)
    assert kinetica.plot(stored).axes


def test_a_stored_fit_opens_whole(release, tmp_path):
    kinetica.load_fit(release / "fit.json").save(tmp_path / "again.json")
    stored, again = (
        json.loads(p.read_text()) for p in (release / "fit.json", tmp_path / "again.json")
    )
    assert stored.pop("format_version") >= 1
    assert {key: again[key] for key in stored} == stored
