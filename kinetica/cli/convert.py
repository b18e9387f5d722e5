"""The command `kinetica convert`, which translates the files of other tools."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from kinetica.cli.terminal import print_warnings, print_written
from kinetica.diagnostics import Code, Findings, InputError, Span, refuse


def command(
    sources: Annotated[
        list[Path],
        typer.Argument(
            metavar="SOURCE",
            help="The files of one mechanism; a MusicBox configuration; or an AtChem2 model "
            "folder, and then its mechanism if it holds none or several.",
        ),
    ],
    target: Annotated[
        Path,
        typer.Option("-o", "--output", metavar="TARGET", help="A .kin file, or a new folder."),
    ],
) -> None:
    """Convert another tool's mechanism or model.

    A mechanism of any format becomes a .kin file. An AtChem2 model folder or a MusicBox
    configuration becomes a folder that holds case.yaml. With a .kin file as the target, a
    MusicBox configuration gives its mechanism alone.
    """
    findings = Findings()
    if configuration := _musicbox_configuration(sources[0], target):
        _convert_musicbox(configuration, sources[1:], target, findings)
    elif sources[0].is_dir():
        _convert_atchem2(sources[0], sources[1:], target, findings)
    else:
        _convert_mechanism(sources, target, findings)
    # Those with no place sum up the rest, and so come last.
    print_warnings([warning for warning in findings.warnings if warning.span])
    print_warnings([warning for warning in findings.warnings if not warning.span])
    print_written(target / "case.yaml" if target.is_dir() else target)


def _convert_mechanism(sources: list[Path], target: Path, findings: Findings) -> None:
    from kinetica.io.kin_export import export_kin
    from kinetica.io.mechanisms import is_mechanism_file, load_mechanism
    from kinetica.io.output import replacing

    for source in sources:
        if source.is_file() and not is_mechanism_file(source):
            remedy = "name a file of another tool; 'kinetica check' says what a file is"
            raise refuse(
                "this is not a mechanism", Span(str(source)), remedy, code=Code.UNSUPPORTED_FORMAT
            )
    mechanism = load_mechanism(sources)
    if target.suffix.lower() != ".kin" or target.is_dir():
        remedy = f"name a file that ends in .kin, such as {sources[0].stem}.kin"
        raise refuse(
            "a mechanism converts to a .kin file",
            Span(str(target)),
            remedy,
            code=Code.UNWRITABLE_FILE,
        )
    if target.resolve() in [source.resolve() for source in sources]:
        raise refuse(
            "this would replace its own source",
            Span(str(target)),
            "choose another name",
            code=Code.CONFLICT,
        )
    findings.add(mechanism.warnings)
    with replacing(target) as temporary:
        temporary.write_text(export_kin(mechanism, sources, findings), encoding="utf-8")


def _musicbox_configuration(source: Path, target: Path) -> Path | None:
    """Return the MusicBox file that is to become a case, if there is one."""
    from kinetica.io.musica.files import is_musicbox_file

    if target.suffix.lower() == ".kin" or str(target) == "-":
        return None
    if source.is_dir() and not (source / "configuration").exists():
        source = source / "my_config.json"  # MusicBox's own name for it
    return source if is_musicbox_file(source) else None


def _convert_musicbox(path: Path, others: list[Path], target: Path, findings: Findings) -> None:
    from kinetica.io.musicbox.conversion import convert_configuration

    if others:
        raise refuse(
            "a MusicBox configuration is converted by itself",
            Span(str(others[0])),
            "leave this file out, and then list it under 'mechanism' in the new case",
            code=Code.NOT_ALLOWED_HERE,
        )
    remedy = "name a new folder; to convert the mechanism alone, name a .kin file"
    _write_case(lambda new: convert_configuration(path, new, findings), target, remedy, findings)


def _convert_atchem2(folder: Path, sources: list[Path], target: Path, findings: Findings) -> None:
    from kinetica.io.atchem2.conversion import convert_model

    remedy = "name a new folder; to convert the mechanism alone, name that file as the source"
    _write_case(lambda new: convert_model(folder, sources, new, findings), target, remedy, findings)


def _write_case(
    write: Callable[[Path], None], target: Path, remedy: str, findings: Findings
) -> None:
    """Make the folder `target` with `write`, and warn of what keeps its case from running.

    `remedy` is for a target that is a file.
    """
    from kinetica.assembly.assembly import assemble
    from kinetica.case.loading import load_case
    from kinetica.case.resolve.model import resolve
    from kinetica.io.output import replacing

    if target.is_file() or target.suffix.lower() in (".kin", ".yaml", ".yml"):
        raise refuse(
            "a model converts to a folder", Span(str(target)), remedy, code=Code.UNWRITABLE_FILE
        )
    with replacing(target) as temporary:
        write(temporary)
    try:
        assemble(resolve(load_case(target / "case.yaml")))
    except InputError as error:
        for problem in error.diagnostics:
            findings.warn(problem.message, problem.span, problem.remedy, code=problem.code)
        findings.warn(
            "the case is written, but cannot run until the above is corrected",
            code=Code.UNTRANSLATED,
        )
