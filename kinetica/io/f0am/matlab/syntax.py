"""The syntax tree of a MATLAB file. Each node holds its offset in the file's text."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from kinetica.io.importing.fragments import SourceFile


@dataclass(slots=True, eq=False)
class MatlabNode:
    """An expression or a statement."""

    offset: int


@dataclass(slots=True, eq=False)
class Constant(MatlabNode):
    """A number or a text."""

    value: float | str


@dataclass(slots=True, eq=False)
class Identifier(MatlabNode):
    """A name. A whole dimension, as in ``k(:, i)``, has the name ":"."""

    name: str


@dataclass(slots=True, eq=False)
class UnaryOperation(MatlabNode):
    """A sign, ``~`` or a transposition."""

    operator: str
    operand: MatlabNode


@dataclass(slots=True, eq=False)
class OperatorChain(MatlabNode):
    """Binary operators that apply from left to right, as all of MATLAB's do."""

    first: MatlabNode
    rest: list[tuple[str, MatlabNode]]


@dataclass(slots=True, eq=False)
class ColonRange(MatlabNode):
    """``first:last`` or ``first:step:last``."""

    parts: list[MatlabNode]


@dataclass(slots=True, eq=False)
class Subscript(MatlabNode):
    """A call or an element ``a(...)``, a cell's content ``a{...}``, or a field ``a.name``."""

    base: MatlabNode
    bracket: str  # "(", "{" or "."
    arguments: list[MatlabNode]


@dataclass(slots=True, eq=False)
class ArrayLiteral(MatlabNode):
    """``[...]`` or ``{...}``."""

    rows: list[list[MatlabNode]]
    is_cell: bool


@dataclass(slots=True, eq=False)
class AnonymousFunction(MatlabNode):
    """``@(a, b) body``."""

    parameters: list[str]
    body: MatlabNode
    words: frozenset[str]  # those in its text, which include every variable that it reads


@dataclass(slots=True, eq=False)
class AssignmentStatement(MatlabNode):
    """``a = value`` or ``[a, b] = value``."""

    targets: list[MatlabNode]
    value: MatlabNode


@dataclass(slots=True, eq=False)
class CommandStatement(MatlabNode):
    """A call whose result is not kept, such as ``AddSpecies``, ``clear a`` or ``disp(a)``."""

    name: str
    arguments: list[MatlabNode]


@dataclass(slots=True, eq=False)
class BlockStatement(MatlabNode):
    """An ``if``, ``switch``, ``for``, ``while`` or ``try`` with its clauses.

    A clause is a condition, a ``case`` or a loop's values, with a body. ``else``, ``otherwise``,
    ``try`` and ``catch`` have None. `subject` is a switch's value or a loop's variable.
    """

    keyword: str
    subject: MatlabNode | None
    clauses: list[tuple[MatlabNode | None, list[MatlabNode]]]


@dataclass(slots=True, eq=False)
class FunctionDefinition(MatlabNode):
    """``function [outputs] = name(parameters)`` with its body."""

    name: str
    outputs: list[str]
    parameters: list[str]
    body: list[MatlabNode]


@dataclass(frozen=True, eq=False)
class MatlabFile:
    """A script, or a function file. Either may end with local functions."""

    source: SourceFile
    statements: Sequence[MatlabNode]
    functions: Mapping[str, FunctionDefinition]

    @property
    def main_function(self) -> FunctionDefinition | None:
        """The function that the file's name stands for, or None in a script."""
        return None if self.statements else next(iter(self.functions.values()), None)


def variable_of(target: MatlabNode) -> str:
    """Return the variable that an assignment to `target` changes, or "" if there is none."""
    while isinstance(target, Subscript):
        target = target.base
    return target.name if isinstance(target, Identifier) else ""


def statements_in(block: BlockStatement) -> Iterator[MatlabNode]:
    """Yield the statements of a block at any depth."""
    for _, body in block.clauses:
        for statement in body:
            yield statement
            if isinstance(statement, BlockStatement):
                yield from statements_in(statement)


def targets_in(block: BlockStatement) -> Iterator[MatlabNode]:
    """Yield all that a block assigns to, including the variables of its loops."""
    for statement in (block, *statements_in(block)):
        match statement:
            case AssignmentStatement(targets=targets):
                yield from targets
            case BlockStatement(keyword="for", subject=Identifier() as variable):
                yield variable
