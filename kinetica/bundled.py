"""The folders of the bundled mechanisms and examples, in a wheel or in a checkout."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
_ROOT = _PACKAGE / "_bundled" if (_PACKAGE / "_bundled").is_dir() else _PACKAGE.parent

MECHANISMS = _ROOT / "mechanisms"
EXAMPLES = _ROOT / "examples"
