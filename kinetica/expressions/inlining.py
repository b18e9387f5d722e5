"""The inlining of function calls, which every pass over expressions shares.

A pass gives each expression a value of its own kind: a dimension, a float, a node of the graph
or a SymPy expression. To inline a call, it evaluates the arguments once, and then visits the
function's body in a frame where the arguments' names have those values.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from kinetica.expressions.arguments import bind
from kinetica.expressions.functions import BuiltinFunction, CaseFunction
from kinetica.expressions.symbols import SymbolTable
from kinetica.expressions.tree import Call, Expression, Function

_Value = TypeVar("_Value")


@dataclass(frozen=True, slots=True)
class Frame(Generic[_Value]):
    """Where an expression stands: at the top level, or in the body of a called function."""

    arguments: Mapping[str, _Value] = field(default_factory=dict)
    in_library: bool = False
    outermost_call: Call | None = None  # the call that the user wrote


TOP_LEVEL: Frame[Any] = Frame()


def callee(
    call: Call, frame: Frame[Any], symbols: SymbolTable
) -> BuiltinFunction | Function | CaseFunction | None:
    """Return the function that is called, with a composite built-in one as its formula."""
    function = symbols.function(call.function, frame.in_library)
    if isinstance(function, BuiltinFunction) and isinstance(function.implementation, Function):
        return function.implementation
    return function


def enter_call(
    call: Call,
    function: Function,
    frame: Frame[_Value],
    symbols: SymbolTable,
    visit: Callable[[Expression, Frame[_Value]], _Value],
) -> Frame[_Value]:
    """Evaluate a call's arguments with `visit`, and return the frame for the function's body.

    Given arguments belong to the caller's frame. Defaults belong to the function, and see none
    of the other arguments.
    """
    defaults = dict(function.defaults)
    in_library, outermost_call = not symbols.is_own(function), frame.outermost_call or call
    arguments = {}
    for name, given in bind(call, function.arguments, defaults).items():
        arguments[name] = visit(given, frame)
    for name, default in defaults.items():
        if name not in arguments:
            arguments[name] = visit(default, Frame({}, in_library, outermost_call))
    return Frame(arguments, in_library, outermost_call)
