"""The command `kinetica examples`, which lists or copies the bundled cases."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from kinetica.bundled import EXAMPLES
from kinetica.cli.terminal import print_message, print_table, print_written
from kinetica.diagnostics import Code, Findings, Span, refuse, suggest


def command(
    name: Annotated[
        str | None, typer.Argument(metavar="NAME", help="The example to copy into this folder.")
    ] = None,
) -> None:
    """List the bundled examples, or copy one here to edit.

    The tables that it reads come with it. No file is overwritten.
    """
    cases = {path.stem: path for path in sorted(EXAMPLES.glob("*.yaml"))}
    if name is None:
        rows = [(stem, _read_case(path).get("title")) for stem, path in cases.items()]
        print_table(["example", "title"], rows)
        print_message("copy one here with 'kinetica examples NAME'")
        return
    case = _find_example(name, cases)
    _copy_here(_files_of(case))
    next_command = "fit" if "fit" in _read_case(case) else "run"
    print_message(f"next: kinetica {next_command} {case.name}")


def _read_case(path: Path) -> Mapping[Any, Any]:
    from kinetica.io.yaml.reader import read_yaml

    tree = read_yaml(path)
    assert isinstance(tree, Mapping), f"the example {path} is not a case"
    return tree


def _find_example(name: str, cases: dict[str, Path]) -> Path:
    stem = name.removesuffix(".yaml")
    if stem not in cases:
        remedy = suggest(stem, cases, f"the examples are {', '.join(cases)}")
        raise refuse(f"there is no example '{name}'", remedy=remedy, code=Code.UNKNOWN_NAME)
    return cases[stem]


def _files_of(case: Path) -> list[Path]:
    """Return the case, the tables and mechanisms that it names, and those that they name."""
    others = [p for p in sorted(EXAMPLES.rglob("*")) if p.is_file() and p.suffix != ".yaml"]
    found = [case]
    for file in found:  # the list grows during the loop
        if file.suffix in (".yaml", ".kin"):
            words = re.findall(r"[\w./-]*\w", file.read_text(encoding="utf-8"))
            named = {file.parent / word for word in words}
            found += [other for other in others if other in named and other not in found]
    return found


def _copy_here(sources: list[Path]) -> None:
    """Copy files into the working folder, or none of them if one would replace another file."""
    from kinetica.io.output import check_writable, replacing

    findings, new = Findings(), {}
    for source in sources:
        target = source.relative_to(EXAMPLES)
        if not os.path.lexists(target):
            new[target] = source
        elif target.is_file() and target.read_bytes() == source.read_bytes():
            print_message(f"{target} is here already")
        else:
            remedy = "rename it, or copy the example into another folder"
            findings.error(
                "this exists, and differs from the example's",
                Span(str(target)),
                remedy,
                code=Code.UNWRITABLE_FILE,
            )
    findings.raise_errors()
    for target, source in new.items():
        if not target.parent.is_dir():
            check_writable(target.parent)
            target.parent.mkdir(parents=True)
        with replacing(target) as temporary:
            temporary.write_bytes(source.read_bytes())
        print_written(target)
