"""Evaluate an expression of code, with formulas in place of numbers."""

from abc import abstractmethod
from dataclasses import replace
from math import prod

from kinetica.diagnostics import Code, Diagnostic, Span
from kinetica.expressions.tree import (
    Call,
    Expression,
    Name,
    Number,
    Operation,
    Product,
    Sum,
)
from kinetica.io.fortran import hosts
from kinetica.io.fortran.declarations import DataType
from kinetica.io.fortran.formulas import (
    ArrayConstructor,
    LogicalConstant,
    SubscriptRange,
    TextConstant,
    UnreadableFormula,
)
from kinetica.io.fortran.storage import Subscripts, Variable, elements_of, slot_text
from kinetica.io.fortran.syntax import Block, CodeAssignment
from kinetica.io.fortran.values import (
    INTEGER,
    LOGICAL,
    ArrayValue,
    NoFormulaError,
    Scalar,
    Value,
    add,
    apply,
    choose,
    compare,
    connect,
    constant,
    elementwise,
    logical_not,
    multiply,
    power,
    text_value,
)
from kinetica.io.fortran.variables import MAX_ELEMENTS, VariableStore, inclusive_range
from kinetica.io.importing.arithmetic import IntegerConstant
from kinetica.io.importing.name_resolution import PHOTOLYSIS_ARRAYS, indexed_species


class CodeEvaluator(VariableStore):
    """Evaluates operators, variables and the elements of arrays."""

    # Whether what is computed now is kept for the whole run, and so cannot follow concentrations.
    _runs_once = False

    @abstractmethod
    def _call(self, call: Call) -> Value: ...

    def _evaluate(self, node: Expression) -> Value:
        self._spend(1, node.span)
        match node:
            case Number(value):
                kinds = {IntegerConstant: INTEGER, LogicalConstant: LOGICAL}
                return constant(value, kinds.get(type(node), DataType.REAL), node.span)
            case Name():
                return self._named_value(node)
            case Call():
                return self._call(node)
            case TextConstant(text):
                return text_value(text, node.span)
            case ArrayConstructor(items):
                parts: list[Value] = []
                self._unroll(items, lambda item: parts.append(self._evaluate(item)))
                rows = [p.elements if isinstance(p, ArrayValue) else (p,) for p in parts]
                self._spend(sum(map(len, rows)), node.span)
                return ArrayValue(tuple(element for row in rows for element in row))
            case Sum() | Product() | Operation():
                return self._operation(node)
        reason = node.reason if isinstance(node, UnreadableFormula) else "this is not a value"
        raise NoFormulaError(reason, node.span)

    def _operation(self, node: Sum | Product | Operation) -> Value:
        if isinstance(node, Operation) and node.operator in ("and", "or"):
            first = self._evaluate(node.operands[0])
            # The second may have no meaning, as in ind_X > 0 .and. C(ind_X) > 1.
            if isinstance(first, Scalar) and first.constant == (node.operator == "or"):
                return first
            second = self._evaluate(node.operands[1])
            return elementwise(lambda *both: connect(node.operator, both), first, second)
        operands = list(map(self._evaluate, node.children()))
        result = elementwise(lambda *scalars: _combined(node, scalars), *operands)
        self._spend(len(result.elements) if isinstance(result, ArrayValue) else 0, node.span)
        if isinstance(node, Product) and self._frame.unit.host is None:
            self._warn_of_truncation(node, operands)
        return result

    def _warn_of_truncation(self, node: Product, operands: list[Value]) -> None:
        match operands[:2]:
            case [Scalar(type=DataType.INTEGER, constant=a), Scalar(_, DataType.INTEGER, b)]:
                if node.factors[1][0] < 0 and a is not None and b and a % b:
                    self._findings.warn(
                        f"{a:g}/{b:g} is integer arithmetic and gives {int(a / b)}",
                        node.span,
                        f"make one of them real if you mean {a / b:.6g}",
                        code=Code.AMBIGUOUS_INPUT,
                    )

    def _named_value(self, node: Name) -> Value:
        variable = self._variable_to_read(node.name, node.span)
        is_fixed = variable.is_global or variable.is_constant
        if is_fixed and (index := self._species_index(node, variable)):
            return index
        if variable.is_array and variable.bounds is None:
            self._stored((variable, ()))  # Its initial value may give its shape.
        if variable.is_array:
            chosen = self._whole(variable, node.span)
            return ArrayValue(tuple(self._element(variable, s, node.span) for s in chosen))
        if self._runs_once and variable.is_global and variable.name.lower() == "time":
            raise NoFormulaError("it keeps the time from the start of the run", node.span)
        value = self._read((variable, ()), node.span)
        is_structure = variable.is_global and node.name.lower() in hosts.STATE_STRUCTURES
        return replace(value, type=DataType.STRUCTURE) if is_structure else value

    def _species_index(self, node: Name, variable: Variable) -> Scalar | None:
        """Return the value of a name such as ind_O3, which KPP makes 0 for an absent species."""
        match = hosts.SPECIES_INDEX.fullmatch(node.name)
        if match and match[1] in self._resolver.species:
            return Scalar(self._resolver.translate(node), DataType.SPECIES_INDEX)
        if match and self._resolver.species and self._stored((variable, ())) is None:
            return constant(0, INTEGER, node.span)
        return None

    def _variable_to_read(self, name: str, span: Span | None) -> Variable:
        """Return the variable of this name, unless it is in a structure that the host passes."""
        root, _, component = name.partition("%")
        variable, frame = self._variable(name), self._frame
        is_passed = component and frame.unit.key(root) in frame.borrowed
        if not is_passed or variable.has_elements or self._stored((variable, ())):
            return variable
        # A function that is one formula in a few scalars takes them as inputs.
        body = frame.unit.body
        if all(isinstance(s, CodeAssignment) for s in body) and not self._calls_procedures(body):
            return variable
        structure = self._variable(root).entity
        is_hosts = not (structure and structure.has_initial_value)
        raise NoFormulaError(f"it reads {variable.name}, a part of a structure", span, is_hosts)

    @abstractmethod
    def _calls_procedures(self, statements: Block) -> bool: ...

    def _whole(self, variable: Variable, span: Span | None) -> list[Subscripts]:
        if variable.bounds is None:
            reason = f"it needs the whole of the array {variable.name}, whose size is not known"
            is_hosts = variable.is_global and variable.name.lower() not in hosts.STATE_ARRAYS
            raise NoFormulaError(reason, span, is_hosts and not variable.has_elements)
        self._spend(prod(map(len, variable.bounds)), span)
        return variable.subscripts()

    def _subscripted(self, variable: Variable, call: Call) -> Value:
        """Return an element or a section of an array."""
        if any(isinstance(argument, SubscriptRange) for argument in call.arguments):
            chosen = self._section(variable, call)
            return ArrayValue(tuple(self._element(variable, s, call.span) for s in chosen))
        if rate := self._photolysis_element(variable, call):
            return self._read((rate, ()), call.span)
        if concentration := self._concentration_of(variable, call):
            return self._concentration(concentration)

        def element(*indices: Scalar) -> Scalar:
            written = replace(call, arguments=tuple(index.tree for index in indices))
            if indices[0].type == DataType.SPECIES_INDEX and (
                concentration := self._concentration_of(variable, written)
            ):
                return self._concentration(concentration)
            return self._table_lookup(variable, list(indices), call.span)

        subscripts = list(map(self._evaluate, call.arguments))
        if not subscripts or sum(isinstance(value, ArrayValue) for value in subscripts) > 1:
            raise NoFormulaError(f"these subscripts of {variable.name} have no formula", call.span)
        return elementwise(element, *subscripts)

    def _concentration(self, element: Call) -> Scalar:
        if self._runs_once:
            raise NoFormulaError("it keeps a concentration from the start of the run", element.span)
        return Scalar(self._resolver.translate(element))

    def _concentration_of(self, variable: Variable, call: Call) -> Call | None:
        """Return an element as C(ind_O3) if it is the concentration of a species."""
        if not is_host_array(variable, hosts.CONCENTRATION_ARRAYS) or len(call.arguments) != 1:
            return None
        (index,) = call.arguments
        if isinstance(index, Name) and not self._variable(index.name).is_global:
            value = self._evaluate(index)
            index = value.tree if isinstance(value, Scalar) else index
        element = Call(variable.name, (index,), span=call.span)
        return element if indexed_species(element) else None

    def _photolysis_element(self, variable: Variable, call: Call) -> Variable | None:
        """Return the rate for an element such as J(4) or J(J_NO2), where it is written out."""
        if not is_host_array(variable, PHOTOLYSIS_ARRAYS) or len(call.arguments) != 1:
            return None
        (index,) = call.arguments
        is_name = isinstance(index, Name) and hosts.PHOTOLYSIS_INDEX.match(index.name)
        rate = self._resolver.as_photolysis(replace(call, function=variable.name))
        return (
            self._photolysis_variable(rate)
            if rate and (is_name or isinstance(index, Number))
            else None
        )

    def _storage_of(
        self, variable: Variable, subscripts: Subscripts
    ) -> tuple[Variable, Subscripts]:
        """Return where an element is kept. A photolysis rate goes by the name of its index."""
        if not is_host_array(variable, PHOTOLYSIS_ARRAYS) or len(subscripts) != 1:
            return variable, subscripts
        (index,) = subscripts
        name = index if isinstance(index, str) else self._photolysis_indices().get(index)
        node = Name(name) if name else Number(float(index))
        rate = self._resolver.as_photolysis(Call(variable.name, (node,)))
        assert rate
        return self._photolysis_variable(rate), ()

    def _photolysis_indices(self) -> dict[int, str]:
        """Return the names of the constants such as J_NO2 that the code declares, by value."""
        names = {}
        for unit in self._program.units_outside_procedures():
            for name, entity in unit.declarations.entities.items():
                self._spend(1, entity.span)
                if entity.is_constant and hosts.PHOTOLYSIS_INDEX.match(name):
                    value = self._scalar(Name(name, span=entity.span)).constant
                    names[int(value or 0)] = entity.name
        return names

    def _element(self, variable: Variable, subscripts: Subscripts, span: Span | None) -> Scalar:
        slot = self._storage_of(variable, self._checked(variable, subscripts, span))
        if is_host_array(variable, hosts.STATE_ARRAYS) and self._stored(slot) is None:
            reason = f"{slot_text(slot)} depends on the order in which KPP puts its arrays"
            raise NoFormulaError(reason, span)
        return self._read(slot, span)

    def _checked(self, variable: Variable, subscripts: Subscripts, span: Span | None) -> Subscripts:
        bounds = variable.bounds or ()
        pairs = zip(subscripts, bounds, strict=False)
        is_outside = any(isinstance(index, int) and index not in extent for index, extent in pairs)
        if bounds and (is_outside or len(subscripts) != len(bounds)):
            reason = f"{slot_text((variable, subscripts))} is outside the bounds of its array"
            raise NoFormulaError(reason, span)
        return subscripts

    def _table_lookup(self, variable: Variable, indices: list[Scalar], span: Span | None) -> Scalar:
        """Return an element. A subscript that is known only in the run chooses by bisection."""
        subscripts = [self._subscript(variable, index, may_vary=True) for index in indices]
        if None not in subscripts:
            return self._element(variable, tuple(s for s in subscripts if s is not None), span)
        axis = subscripts.index(None)
        if self._is_generic or len(variable.bounds or ()) != len(indices):
            raise NoFormulaError(f"a subscript of {variable.name} is not known", span)

        if type(name := indices[axis].tree) is Name:
            extent = (variable.bounds or ())[axis]
            self._resolver.notes[name.name] = Diagnostic(
                f"the input '{name.name}' is a subscript of {variable.name}, "
                f"from {extent.start} to {extent.stop - 1}",
                name.span,
                "list the host's file that defines it, or give it in the case's 'environment'",
                "warning",
                code=Code.UNDEFINED_INPUT,
            )

        def among(choices: range) -> Scalar:
            self._spend(1, span)
            if len(choices) <= 1:
                fixed = [*indices[:axis], constant(choices.start, INTEGER), *indices[axis + 1 :]]
                return self._table_lookup(variable, fixed, span)
            half = len(choices) // 2
            is_low = compare("<", indices[axis], constant(choices[half]))
            return choose(is_low, among(choices[:half]), among(choices[half:]))

        # Beyond the bounds the element is log(-1), which is not a number, and so stops the run.
        extent = (variable.bounds or ())[axis]
        above = compare(">=", indices[axis], constant(extent.start))
        is_inside = connect("and", [above, compare("<", indices[axis], constant(extent.stop))])
        guard = apply("log", choose(is_inside, constant(1), constant(-1)))
        element = among(extent)
        guarded = multiply([(1, element), (1, add([(1, constant(1)), (1, guard)]))])
        return replace(guarded, type=element.type)

    def _subscript(
        self, variable: Variable, index: Scalar, may_vary: bool = False
    ) -> int | str | None:
        """Return a subscript as a number, or as the name of the host's index, or else None."""
        first = (variable, tuple(extent.start for extent in variable.bounds or ()))
        is_table = may_vary and variable.bounds and self._stored(first) is not None
        known = index.constant if is_table else self._known(index)
        if known is not None and abs(known) < 2**53:
            return int(known)
        if type(index.tree) is not Name:
            return None
        if index.type == DataType.SPECIES_INDEX:
            return index.tree.name
        return None if is_table or not variable.is_global else index.tree.name

    def _section(self, variable: Variable, call: Call) -> list[Subscripts]:
        """Return the subscripts of the elements that an element or a section stands for."""
        choices: list[range | tuple[int | str]] = []
        for axis, argument in enumerate(call.arguments):
            if isinstance(argument, SubscriptRange):
                choices.append(self._range(variable, axis, argument))
            elif (subscript := self._subscript(variable, self._scalar(argument))) is not None:
                choices.append((subscript,))
            else:
                raise NoFormulaError(f"a subscript of {variable.name} is not known", call.span)
        size = prod(map(len, choices))
        if size > MAX_ELEMENTS:
            raise NoFormulaError(f"it has more than {MAX_ELEMENTS:,} elements", call.span)
        self._spend(size, call.span)
        return [self._checked(variable, s, call.span) for s in elements_of(tuple(choices))]

    def _range(self, variable: Variable, axis: int, section: SubscriptRange) -> range:
        whole = range(0)
        if section.first is None or section.last is None:
            self._whole(variable, section.span)
            whole = (*(variable.bounds or ()), *[whole] * (axis + 1))[axis]
        first = self._integer(section.first) if section.first else whole.start
        last = self._integer(section.last) if section.last else whole.stop - 1
        return inclusive_range(first, last, self._integer(section.step) if section.step else 1)


def is_host_array(variable: Variable, names: frozenset[str]) -> bool:
    """Return whether a variable is one of these arrays of the host, and not the code's own."""
    is_own = variable.has_initial_value
    return variable.is_global and variable.name.lower() in names and not is_own


def _combined(node: Sum | Product | Operation, operands: tuple[Scalar, ...]) -> Scalar:
    match node:
        case Sum(terms):
            return add([(sign, x) for (sign, _), x in zip(terms, operands, strict=True)])
        case Product(factors):
            return multiply([(sign, x) for (sign, _), x in zip(factors, operands, strict=True)])
        case Operation("**"):
            return power(*operands)
        case Operation("not"):
            return logical_not(*operands)
    return compare(node.operator, *operands)
