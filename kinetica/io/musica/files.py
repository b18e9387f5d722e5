"""Read the YAML and JSON files of MUSICA, and tell them from case files."""

import re
from pathlib import Path

from kinetica.dependencies import is_file
from kinetica.diagnostics import Code, Diagnostic, InputError, Span
from kinetica.io.text import read_text
from kinetica.io.yaml.json_reader import read_json
from kinetica.io.yaml.reader import read_yaml
from kinetica.io.yaml.tree import YamlMapping, YamlNode

VERSION_0_KEYS = ("camp-files", "camp-data")
_MUSICBOX_KEYS = ("box model options", "model components")
_MUSICA_KEY = re.compile(r"""(?:^|["'])(?:reactions|camp-files|camp-data)["']?\s*:""", re.M)


def read_tree(path: Path) -> YamlNode:
    """Return the nodes of a JSON or YAML file."""
    return read_json(path) if path.suffix.lower() == ".json" else read_yaml(path)


def holds_mechanism(path: Path) -> bool:
    """Return whether a YAML or JSON file is MUSICA's. A malformed one is judged by its text."""
    text = read_text(path)
    try:
        root = read_tree(path)
    except InputError:
        return bool(_MUSICA_KEY.search(text))
    if not isinstance(root, YamlMapping):
        return False
    if "mechanism" in root:
        return isinstance(root["mechanism"], YamlMapping) and "reactions" in root["mechanism"]
    return any(key in root for key in ("reactions", "species", "model components", *VERSION_0_KEYS))


def is_musicbox_file(path: Path) -> bool:
    """Return whether a file is a MusicBox configuration. A malformed one is judged by its text."""
    if path.suffix.lower() not in (".json", ".yaml", ".yml") or not is_file(path):
        return False
    text = read_text(path)
    try:
        root = read_tree(path)
    except InputError:
        return any(key in text for key in _MUSICBOX_KEYS)
    if not isinstance(root, YamlMapping):
        return False
    has_mechanism = isinstance(root.get("mechanism"), YamlMapping)
    return has_mechanism or any(key in root for key in _MUSICBOX_KEYS)


def conditions_warning(span: Span | None) -> Diagnostic:
    """Return the warning for a MusicBox file that is named as a mechanism."""
    return Diagnostic(
        "only the mechanism of this MusicBox file is read, and not its conditions or times",
        span,
        "'kinetica convert FILE -o FOLDER' makes a case of the whole configuration",
        "warning",
        code=Code.IGNORED_INPUT,
    )
