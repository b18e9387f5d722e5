"""The variables of code, and what they hold at one point in it."""

from dataclasses import dataclass, field
from itertools import product

from kinetica.expressions.tree import Photolysis
from kinetica.io.fortran.declarations import DataType, Entity
from kinetica.io.fortran.program import ProgramUnit
from kinetica.io.fortran.syntax import CodeAssignment
from kinetica.io.fortran.values import NoFormulaError, Scalar

# A subscript is a number, or else the name of an index whose value only the host knows.
Subscripts = tuple[int | str, ...]
EVERY_ELEMENT: Subscripts = ("*",)


@dataclass(eq=False, slots=True)
class Variable:
    """A scalar or an array. A global one keeps its value between calls, and rates can read it."""

    name: str
    is_global: bool
    entity: Entity | None = None
    unit: ProgramUnit | None = None  # the one that declares it
    type: DataType | None = None
    bounds: tuple[range, ...] | None = None  # of an array whose shape is known
    photolysis: Photolysis | None = None  # the rate that it stands for
    initial: "dict[Subscripts, Stored] | None" = None  # once it has been evaluated
    has_elements: bool = False  # whether one has been assigned to
    was_assigned: bool = False
    was_read: bool = False
    was_input: bool = False  # whether it has been read before anything gave it a value
    was_read_unchanged: bool = False  # whether its initial value has been read
    components: dict[str, "Variable"] = field(default_factory=dict)

    @property
    def is_array(self) -> bool:
        return self.has_elements or bool(self.bounds or (self.entity and self.entity.bounds))

    @property
    def is_constant(self) -> bool:
        return bool(self.entity and self.entity.is_constant)

    @property
    def has_initial_value(self) -> bool:
        return bool(self.entity and self.entity.has_initial_value)

    def subscripts(self) -> list[Subscripts]:
        """Return the subscripts of each element, with the first varying fastest."""
        return elements_of(self.bounds or ())


def elements_of(choices: tuple[range | tuple[int | str, ...], ...]) -> list[Subscripts]:
    return [combination[::-1] for combination in product(*reversed(choices))]


@dataclass(frozen=True, slots=True)
class PartlySet:
    """The value of a variable that only some branches assign to, and the condition for that."""

    value: Scalar
    condition: Scalar


# An error stands for a value that has no formula. It is raised only if the value is needed.
Stored = Scalar | PartlySet | NoFormulaError
Slot = tuple[Variable, Subscripts]
Memory = dict[Slot, Stored]


@dataclass(eq=False, slots=True)
class Activation:
    """One call of a procedure, or else the code outside all procedures."""

    unit: ProgramUnit
    host: "Activation | None" = None  # the call of the procedure that contains this one
    variables: dict[str, Variable] = field(default_factory=dict)  # as its code names them
    borrowed: set[str] = field(default_factory=set)  # the arguments that are the caller's variables
    absent: set[str] = field(default_factory=set)  # the optional arguments that were left out
    statement_functions: dict[str, CodeAssignment] = field(default_factory=dict)


def slot_text(slot: Slot) -> str:
    """Return a variable or an element as code writes it, such as ``K(2)``."""
    variable, subscripts = slot
    return f"{variable.name}({','.join(map(str, subscripts))})" if subscripts else variable.name
