"""The code in the manual runs, and its links lead somewhere.

The blocks of a page are taken in order, in a folder that holds only a copy of `examples/`:

- one fenced with title="NAME" is written to that file;
- any other `kin` block must load;
- `python` blocks run, and share their names;
- in `sh` blocks, the lines that start with `kinetica` or `cd` run. The rest install or test it.
"""

import os
import re
import shlex
import shutil
from pathlib import Path
from typing import NamedTuple

import pytest

import kinetica
from kinetica.bundled import EXAMPLES
from kinetica.cli import main
from kinetica.cli.app import COMMANDS

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"^( *)```(\w*)(?: +title=\"([^\"]+)\")?.*\n((?:.*\n)*?)\1```$", re.MULTILINE)


class Block(NamedTuple):
    language: str
    title: str | None
    code: str
    line: int


def blocks(page):
    text = page.read_text(encoding="utf-8")
    for found in FENCE.finditer(text):
        code = re.sub(f"(?m)^{found[1]}", "", found[4])
        yield Block(found[2], found[3], code, text.count("\n", 0, found.start()) + 1)


def has_code(page):
    return any(block.language in ("kin", "python", "sh") for block in blocks(page))


def run_commands(code, place):
    for line in code.replace("\\\n", " ").splitlines():
        program, *arguments = shlex.split(line, comments=True) or [""]
        ends = [number for number, word in enumerate(arguments) if word in (">", "|")]
        if program == "kinetica":
            assert main(arguments[: min(ends, default=None)]) == 0, f"{place}: {line}"
        elif program == "cd" and os.path.isdir(arguments[0]):
            os.chdir(arguments[0])


@pytest.mark.filterwarnings("ignore::kinetica.InputWarning")
@pytest.mark.parametrize("page", list(filter(has_code, PAGES)), ids=lambda page: page.name)
def test_the_code_on_a_page_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(EXAMPLES, "examples")
    names = {"__name__": "docs"}
    for block in blocks(page):
        if block.title:
            Path(block.title).parent.mkdir(parents=True, exist_ok=True)
            Path(block.title).write_text(block.code, encoding="utf-8")
        elif block.language == "kin":
            path = Path(f"line_{block.line}.kin")
            path.write_text(block.code, encoding="utf-8")
            kinetica.load_mechanism(path)
        elif block.language == "python":
            exec(compile("\n" * block.line + block.code, str(page), "exec"), names)
        elif block.language == "sh":
            run_commands(block.code, f"{page.name}:{block.line}")


def prose(page):
    return FENCE.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    broken = []
    for link in re.findall(r"\]\(([^)\s:]+)\)", re.sub(r"`[^`\n]*`", "", prose(page))):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert not broken


@pytest.mark.parametrize("command", COMMANDS)
def test_every_option_of_a_command_is_documented(command, capsys):
    main([command, "--help"])
    options = set(re.findall(r"(?m)^  (?:-\w, )?(--[\w-]+)", capsys.readouterr().out))
    manual = (ROOT / "docs" / "commands.md").read_text(encoding="utf-8")
    section = manual.partition(f"\n## {command}\n")[2].partition("\n## ")[0]
    written = set(re.findall(r"--[a-z][\w-]*", section.replace("-o ", "--output ")))
    assert options - {"--help", "--verbose"} == written  # The latter stands with the shared ones.
