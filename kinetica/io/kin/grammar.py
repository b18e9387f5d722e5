"""The parser of grammar.lark, whose LALR tables are kept in the cache as plain data."""

from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import lark
from lark.grammar import Rule
from lark.lexer import TerminalDef

from kinetica.cache import entry_name, read_entry, write_entry
from kinetica.io.kin.syntax_errors import USAGE
from kinetica.io.serialization import UnstorableError, deserialize, serialize


@cache
def kin_parser() -> lark.Lark:
    """Return the parser, which has a start rule for each statement and for an expression."""
    entry = entry_name("mechanism", "grammar", lark.__version__)
    if stored := read_entry(entry):
        with suppress(ValueError):
            tables = deserialize(stored)
            # Lark would take anything but a dict for a file to unpickle.
            return lark.Lark.load({"data": tables["data"], "memo": tables["memo"]})
    grammar = Path(__file__).with_name("grammar.lark").read_text(encoding="utf-8")
    parser = lark.Lark(grammar, parser="lalr", start=list(USAGE))
    data, memo = parser.memo_serialize([TerminalDef, Rule])
    with suppress(UnstorableError):
        write_entry(entry, serialize(_without_tokens({"data": data, "memo": memo})))
    return parser


def _without_tokens(value: Any) -> Any:
    """Return the tables with ordinary strings for the tokens that name the grammar's rules."""
    if isinstance(value, dict):
        return {_without_tokens(key): _without_tokens(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return type(value)(map(_without_tokens, value))
    return str(value) if isinstance(value, lark.Token) else value
