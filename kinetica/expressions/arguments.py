"""The arguments of a call, matched to those of the function."""

from collections.abc import Collection, Sequence

from kinetica.diagnostics import Code, refuse, suggest
from kinetica.expressions.tree import Call, Expression


def bind(call: Call, arguments: Sequence[str], optional: Collection[str]) -> dict[str, Expression]:
    """Return what the call gives for each argument. Those left to their defaults are absent."""
    listed = ", ".join(f"{name} = ..." if name in optional else name for name in arguments)
    usage = f"call it as {call.function}({listed})"
    if len(call.arguments) > len(arguments):
        message = f"{call.function}() takes {len(arguments)} arguments, not {len(call.arguments)}"
        raise refuse(message, call.span, usage, code=Code.WRONG_ARGUMENTS)
    given = dict(zip(arguments, call.arguments, strict=False))
    for name, value in call.keywords:
        if name not in arguments:
            message = f"{call.function}() has no argument '{name}'"
            remedy = suggest(name, arguments, usage)
            raise refuse(message, value.span or call.span, remedy, code=Code.WRONG_ARGUMENTS)
        if name in given:
            raise refuse(
                f"{call.function}() is given '{name}' twice",
                call.span,
                usage,
                code=Code.WRONG_ARGUMENTS,
            )
        given[name] = value
    if missing := [name for name in arguments if name not in given and name not in optional]:
        raise refuse(
            f"{call.function}() lacks {', '.join(map(repr, missing))}",
            call.span,
            usage,
            code=Code.WRONG_ARGUMENTS,
        )
    return given
