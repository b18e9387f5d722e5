"""Read and write names. A name is quoted only where its plain spelling would be ambiguous."""

import json
import re

from kinetica.diagnostics import Code, Span, refuse
from kinetica.io.kin.typography import normalize_name

_LETTER = r"[^\W\d]"
_SPECIES = re.compile(rf"\(*{_LETTER}[\w().'*·•-]*\+*(?:\([a-z]\w*\))?")
_LABEL = re.compile(r"\w[\w.'-]*")
_IDENTIFIER = re.compile(rf"(?!(?:and|or|not)\Z){_LETTER}\w*(?:@{_LETTER}\w*)?")
_PHOTOLYSIS = re.compile(r"(?:[\w.+-]|\(\w*\))+")
_GLUED_COEFFICIENT = re.compile(rf"([0-9]*\.?[0-9]+|[0-9]+\.)\*?({_LETTER}.*)")
_MAX_NAME_LENGTH = 200


def _is_plain_species(name: str) -> bool:
    return bool(_SPECIES.fullmatch(name)) and name.count("(") == name.count(")")


def unquote(text: str, span: Span | None) -> str:
    """Return the value of a quoted string, whose escapes are those of JSON."""
    try:
        value = str(json.loads(text, strict=False))
        value.encode()  # refuses a lone surrogate, which an escape can produce
    except ValueError:
        remedy = "close the quotes, and write a backslash as \\\\ or a path with /"
        raise refuse(
            f"cannot read the quoted text {text[:40]}", span, remedy, code=Code.SYNTAX
        ) from None
    return value


def quote(text: str) -> str:
    """Return the quoted string that `unquote` reads as `text`."""
    return json.dumps(text, ensure_ascii=not text.isprintable())


def read_species(word: str, span: Span | None) -> str:
    """Return the name of the species that one word, plain or quoted, stands for."""
    if len(word) > _MAX_NAME_LENGTH:
        raise refuse(
            f"a name may have at most {_MAX_NAME_LENGTH} characters",
            span,
            "shorten it",
            code=Code.LIMIT_EXCEEDED,
        )
    if word.startswith('"') and word != '""':
        return unquote(word, span)
    name = normalize_name(word)
    if _is_plain_species(name):
        return name
    raise refuse(f"'{word}' is not a species name", span, _species_remedy(name), code=Code.SYNTAX)


def _species_remedy(name: str) -> str:
    if glued := _GLUED_COEFFICIENT.fullmatch(name):
        remedy = (
            f"put a space after a coefficient, as in '{glued[1]} {glued[2]}';"
            f' a name that starts with a digit needs quotes, as in "{name}"'
        )
    elif re.search(r"\^|\+[0-9]\Z|[0-9]\+\)", name):
        remedy = "write one sign for each charge, as in Fe+++ or SO4--"
    elif re.search(r"\+[\w(]", name):
        spaced = re.sub(r"\+(?=[\w(])", " + ", name)
        remedy = f"put spaces round a '+' between species, as in '{spaced}'"
    elif name.endswith(";"):
        remedy = "remove the ';': a statement ends with its line, and commas separate names"
    elif name.startswith("["):
        remedy = "square brackets are for concentrations in expressions; leave them out here"
    else:
        remedy = 'start with a letter, or put an unusual name in quotes, as in "1,3-butadiene"'
    return remedy


def read_label(word: str, span: Span | None) -> str:
    """Return the reaction label that one word, plain or quoted, stands for."""
    if word.startswith('"'):
        return unquote(word, span)
    if not _LABEL.fullmatch(word):
        remedy = "a label is one word, as in 'R1: A -> B : k'; put any other in quotes"
        raise refuse(f"'{word[:40]}' is not a label", span, remedy, code=Code.SYNTAX)
    return word


def read_identifier(word: str) -> str:
    """Return the name of a value, function or phase, which may be written in backticks."""
    return word[1:-1] if word.startswith("`") else normalize_name(word)


def _quoted_unless(is_plain: bool, name: str) -> str:
    return name if is_plain and name.isascii() else quote(name)


def format_species(name: str) -> str:
    """Return the name of a species or family, in quotes if it needs them."""
    return _quoted_unless(_is_plain_species(name) and name != "in", name)


def format_label(label: str) -> str:
    """Return a reaction's label, in quotes if it needs them."""
    return _quoted_unless(bool(_LABEL.fullmatch(label)), label)


def format_photolysis(name: str) -> str:
    """Return ``j(name)``, with the name in quotes if it needs them."""
    return f"j({_quoted_unless(bool(_PHOTOLYSIS.fullmatch(name)), name)})"


def format_identifier(name: str) -> str:
    """Return the name of a value, function or phase, in backticks if it needs them."""
    return name if _IDENTIFIER.fullmatch(name) and normalize_name(name) == name else f"`{name}`"
