"""Declare, parse and check the arguments that several commands share."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple, TypeVar

import typer

from kinetica.bundled import EXAMPLES, MECHANISMS
from kinetica.cli.terminal import print_message, print_warnings
from kinetica.diagnostics import Code, Diagnostic, Span, refuse

if TYPE_CHECKING:
    from kinetica.assembly.assembly import Assembly
    from kinetica.case.case import Case
    from kinetica.mechanism.mechanism import Mechanism
    from kinetica.model.compiled import CompiledModel
    from kinetica.model.model import Model

_PathOrName = TypeVar("_PathOrName", str, Path)


def _check_file_argument(name: _PathOrName) -> _PathOrName:
    """Refuse what people often name in place of a file: a folder, or an uncopied example."""
    text, span = str(name), Span(str(name))
    if os.path.isdir(text):
        remedy = "name a file inside it; 'kinetica convert' reads an AtChem2 model folder"
        if os.path.isfile(inside := os.path.join(text, "case.yaml")):
            remedy = f"did you mean '{inside}'?"
        raise refuse("this is a folder, not a file", span, remedy, code=Code.UNREADABLE_FILE)
    example = text.removeprefix("examples/").removesuffix(".yaml")
    is_absent = not (os.path.lexists(text) or os.path.lexists(MECHANISMS / f"{text}.kin"))
    if is_absent and example in (path.stem for path in EXAMPLES.glob("*.yaml")):
        remedy = (
            f"copy the example here with 'kinetica examples {example}', and name {example}.yaml"
        )
        if os.path.isfile(f"{example}.yaml"):
            remedy = f"did you mean '{example}.yaml'?"
        raise refuse("no such file", span, remedy, code=Code.UNREADABLE_FILE)
    return name


CasePath = Annotated[
    Path, typer.Argument(metavar="CASE", help="A case file (YAML).", callback=_check_file_argument)
]
FileName = Annotated[
    str,
    typer.Argument(
        metavar="FILE",
        help="A case, a mechanism, or the name of a bundled mechanism.",
        callback=_check_file_argument,
    ),
]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="NAME=VALUE",
        help="Change a parameter, or a key of the case such as time.end. May be repeated.",
    ),
]
PlotPath = Annotated[
    Path | None,
    typer.Option("--plot", metavar="FILE", help="Draw a figure, as .png, .svg or .pdf."),
]


def parse_settings(settings: Iterable[str] | None) -> dict[str, str]:
    """Return the text of each `--set`, by the name that it sets."""
    found: dict[str, str] = {}
    for setting in settings or ():
        name, value = _name_and_value(setting)
        span = Span(f"--set {setting}")
        if not (name and value):
            remedy = "write NAME=VALUE, in quotes if it has a space: --set 'time.end=2 h'"
            raise refuse("a setting needs a name and a value", span, remedy, code=Code.SYNTAX)
        if name in found:
            raise refuse(f"'{name}' is set twice", span, "keep one", code=Code.DUPLICATE)
        found[name] = value
    return found


def parse_at(options: Iterable[str] | None) -> dict[str, str]:
    """Return the text of each `--at`, by the name of its coordinate."""
    found: dict[str, str] = {}
    for option in options or ():
        name, value = _name_and_value(option)
        if not (name and value) or name in found:
            span = Span(f"--at {option}")
            remedy = "give each coordinate once, as in --at time=2h --at 'z=5 km'"
            code = Code.DUPLICATE if name in found else Code.SYNTAX
            raise refuse("this is not a place or a time", span, remedy, code=code)
        found[name] = value
    return found


def _name_and_value(option: str) -> tuple[str, str]:
    name, _, value = option.partition("=")
    return name.strip(), value.strip()


def load_model(case: Path, settings: Iterable[str] | None) -> "Model":
    """Return the model of a case, changed by `--set`."""
    from kinetica.loading import load

    return load(case, parse_settings(settings))


def load_compiled(case: Path, settings: Iterable[str] | None) -> "CompiledModel":
    """Do as `load_model`, for a plain run, which imports JAX only if it has to compile."""
    from kinetica.model.compiled import CompiledModel

    loaded, assembly = _assembled(case, settings)
    for diagnostic in _warnings(loaded, assembly):
        print_message(str(diagnostic))
    return CompiledModel(assembly)


def _assembled(file: str | Path, settings: Iterable[str] | None) -> tuple["Case", "Assembly"]:
    from kinetica.assembly.assembly import assemble
    from kinetica.case.loading import load_case
    from kinetica.case.resolve.model import resolve

    case = load_case(file, parse_settings(settings))
    return case, assemble(resolve(case))


def _warnings(case: "Case", assembly: "Assembly") -> list[Diagnostic]:
    from kinetica.assembly.dependence import Dependence
    from kinetica.case.effects.warnings import case_warnings

    return case_warnings(case, Dependence(assembly))


class LoadedFile(NamedTuple):
    """A mechanism, and if the file is a case, that case and its equations."""

    mechanism: "Mechanism"
    case: "Case | None" = None
    assembly: "Assembly | None" = None


def load_file(file: str, settings: Iterable[str] | None, more: Sequence[str] = ()) -> LoadedFile:
    """Read and check a case, or a mechanism with any `more` files of it, without loading JAX."""
    from kinetica.io.mechanisms import is_mechanism_file, load_mechanism

    if is_mechanism_file(file):
        mechanism = load_mechanism([file, *more])
        if settings:
            raise refuse(
                "--set changes a case, and this is a mechanism",
                Span(file),
                "leave it out",
                code=Code.NOT_ALLOWED_HERE,
            )
        print_warnings(mechanism.warnings)
        return LoadedFile(mechanism)
    if more:
        remedy = "list the files of its mechanism in the case"
        raise refuse("a case is checked alone", Span(file), remedy, code=Code.NOT_ALLOWED_HERE)

    from kinetica.assembly.event_warnings import early_events

    case, assembly = _assembled(file, settings)
    early = early_events(assembly, assembly.inputs.nominal)
    print_warnings([*_warnings(case, assembly), *early])
    return LoadedFile(case.mechanism, case, assembly)


def check_output_path(path: Path | None, suffix: str, what: str) -> None:
    """Refuse a file that could not be written, before any work is spent on it."""
    from kinetica.io.output import check_writable

    if path is None:
        return
    if path.suffix.lower() != suffix or path.is_dir():
        raise refuse(
            f"{what} cannot be written to this",
            Span(str(path)),
            f"name a {suffix} file",
            code=Code.UNWRITABLE_FILE,
        )
    check_writable(path)


def check_plot_path(path: Path | None) -> None:
    """Refuse a `--plot` that could not be written, before any work is spent on it."""
    if path is not None:
        from kinetica.report.plotting.figures import check_figure_path

        check_figure_path(path)
