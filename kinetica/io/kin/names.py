"""How names are spelled: plainly where that is unambiguous, else between quotes."""

import json
import re

from kinetica.diagnostics import Span, refuse
from kinetica.io.kin.pasted import plain_name

_LETTER = r"[^\W\d]"
_SPECIES = re.compile(rf"\(*{_LETTER}[\w().'*·•-]*\+*(?:\([a-z]\w*\))?")
_LABEL = re.compile(r"\w[\w.'-]*")
_IDENTIFIER = re.compile(rf"(?!(?:and|or|not)\Z){_LETTER}\w*(?:@{_LETTER}\w*)?")
_PHOTOLYSIS = re.compile(r"(?:[\w.+-]|\(\w*\))+")
_GLUED_COEFFICIENT = re.compile(rf"([0-9]*\.?[0-9]+|[0-9]+\.)\*?({_LETTER}.*)")
_LONGEST_NAME = 200


def _is_plain_species(name: str) -> bool:
    return bool(_SPECIES.fullmatch(name)) and name.count("(") == name.count(")")


def unquote(text: str, span: Span | None) -> str:
    try:
        value = str(json.loads(text, strict=False))
        value.encode()
    except ValueError:
        remedy = "close the quotes, and write a backslash as \\\\ or a path with /"
        raise refuse(f"cannot read the quoted text {text[:40]}", span, remedy) from None
    return value


def quote(text: str) -> str:
    return json.dumps(text, ensure_ascii=not text.isprintable())


def read_species(word: str, span: Span | None) -> str:
    """The species that one word names."""
    if len(word) > _LONGEST_NAME:
        raise refuse(f"a name may have at most {_LONGEST_NAME} characters", span, "shorten it")
    if word.startswith('"') and word != '""':
        return unquote(word, span)
    name = plain_name(word)
    if _is_plain_species(name):
        return name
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
    raise refuse(f"'{word}' is not a species name", span, remedy)


def read_label(word: str, span: Span | None) -> str:
    if word.startswith('"'):
        return unquote(word, span)
    if not _LABEL.fullmatch(word):
        remedy = "a label is one word, as in 'R1: A -> B : k'; put any other in quotes"
        raise refuse(f"'{word[:40]}' is not a label", span, remedy)
    return word


def read_identifier(word: str) -> str:
    return word[1:-1] if word.startswith("`") else plain_name(word)


def _quoted_unless(is_plain: object, name: str) -> str:
    return name if is_plain and name.isascii() else quote(name)


def spell_species(name: str) -> str:
    return _quoted_unless(_is_plain_species(name) and name != "in", name)


def spell_label(label: str) -> str:
    return _quoted_unless(_LABEL.fullmatch(label), label)


def spell_photolysis(name: str) -> str:
    return f"j({_quoted_unless(_PHOTOLYSIS.fullmatch(name), name)})"


def spell_identifier(name: str) -> str:
    return name if _IDENTIFIER.fullmatch(name) and plain_name(name) == name else f"`{name}`"
