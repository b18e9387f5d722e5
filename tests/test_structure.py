"""Rules for the source that the import linter cannot check."""

import ast
from collections import defaultdict
from pathlib import Path

import kinetica

PACKAGE = Path(kinetica.__file__).parent
TREES = {
    path.relative_to(PACKAGE).as_posix(): ast.parse(path.read_text(encoding="utf-8"))
    for path in PACKAGE.rglob("*.py")
}


def test_no_two_classes_share_a_name():
    homes = defaultdict(list)
    for file, tree in TREES.items():
        for node in tree.body:
            if isinstance(node, ast.ClassDef):
                homes[node.name.lstrip("_")].append(file)
    assert {name: files for name, files in homes.items() if len(files) > 1} == {}


def test_every_module_has_a_docstring():
    assert [file for file, tree in TREES.items() if not ast.get_docstring(tree)] == []


def test_only_the_models_own_module_reads_its_private_attributes():
    readers = {
        file
        for file, tree in TREES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute)
        and node.attr in ("_case", "_compiled", "_solutions")
        and ast.unparse(node.value) != "self"
    }
    assert readers == {"model/model.py"}
