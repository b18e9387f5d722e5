"""`kinetica examples`."""

import os
import re
from pathlib import Path
from typing import Annotated

import typer

from kinetica.bundled import EXAMPLES
from kinetica.cli.terminal import print_message, print_table, print_written
from kinetica.diagnostics import Findings, Span, refuse, suggest


def command(
    name: Annotated[
        str | None, typer.Argument(metavar="NAME", help="The example to copy into this folder.")
    ] = None,
) -> None:
    """List the bundled examples, or copy one here to edit.

    The tables that it reads come with it. No file is overwritten.
    """
    from kinetica.io.yaml.reader import read_yaml
    from kinetica.io.yaml.tree import YamlMapping

    cases = {path.stem: path for path in sorted(EXAMPLES.glob("*.yaml"))}
    if name is not None:
        cases = {name: _find(name, cases)}
    trees = {
        stem: tree
        for stem, path in cases.items()
        if isinstance(tree := read_yaml(path), YamlMapping)
    }
    if name is None:
        print_table(["example", "title"], [(n, tree.get("title")) for n, tree in trees.items()])
        print_message("copy one here with 'kinetica examples NAME'")
        return
    _copy(_with_its_files(cases[name]))
    print_message(f"next: kinetica {'fit' if 'fit' in trees[name] else 'run'} {cases[name].name}")


def _find(name: str, cases: dict[str, Path]) -> Path:
    stem = name.removesuffix(".yaml")
    if stem not in cases:
        remedy = suggest(stem, cases, f"the examples are {', '.join(cases)}")
        raise refuse(f"there is no example '{name}'", remedy=remedy)
    return cases[stem]


def _with_its_files(case: Path) -> list[Path]:
    """The case, the tables and mechanisms beside it that it names, and those that they name."""
    others = [p for p in sorted(EXAMPLES.rglob("*")) if p.is_file() and p.suffix != ".yaml"]
    found = [case]
    for file in found:  # which grows
        if file.suffix in (".yaml", ".kin"):
            words = re.findall(r"[\w./-]*\w", file.read_text(encoding="utf-8"))
            named = {file.parent / word for word in words}
            found += [other for other in others if other in named and other not in found]
    return found


def _copy(sources: list[Path]) -> None:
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
            findings.error("this exists, and differs from the example's", Span(str(target)), remedy)
    findings.raise_errors()
    for target, source in new.items():
        if not target.parent.is_dir():
            check_writable(target.parent)
            target.parent.mkdir(parents=True)
        with replacing(target) as temporary:
            temporary.write_bytes(source.read_bytes())
        print_written(target)
