"""Build species and reactions from the tables that F0AM's scripts have filled.

F0AM integrates dX/dt = sum over i of fX(i) k(i) G(i, 1) G(i, 2) G(i, 3). So the reactants are
those in ``Gstr``, and the yield of X is fX(i) plus the times that it reacts. ``Rnames`` is unused.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace

from kinetica.diagnostics import Code, Findings, Span, refuse
from kinetica.expressions.symbols import AIR
from kinetica.expressions.tree import (
    Call,
    Concentration,
    Expression,
    Name,
    Number,
    Photolysis,
    Product,
    walk,
)
from kinetica.frozen import FrozenDict
from kinetica.io.f0am.matlab.operators import as_formula
from kinetica.io.f0am.matlab.values import (
    MatlabArray,
    MatlabValue,
    UnknownValue,
    UntranslatableError,
    pinned,
)
from kinetica.io.f0am.names import PEROXY_SUM
from kinetica.io.f0am.workspace import MAX_REACTIONS, UNITY, F0amWorkspace
from kinetica.io.importing.arithmetic import sum_of
from kinetica.io.importing.naming import NameAllocator, Suggester
from kinetica.mechanism.builtins import LIGHT, RESERVED_SPECIES
from kinetica.mechanism.composition import make_species
from kinetica.mechanism.mechanism import Mechanism, Reaction, StoichiometricTerm

_ADD_IT = "add it to 'SpeciesToAdd', or list the script that does"
_MAX_REACTANTS = 3
_DIGITS = 14  # of a yield that is a sum, so that -1 + 0.45 + 1 is 0.45


class F0amReactions:
    """Turns the tables of a workspace into a mechanism."""

    def __init__(self, workspace: F0amWorkspace, span: Span, findings: Findings) -> None:
        self._workspace, self._span, self._findings = workspace, span, findings
        self._suggest = Suggester()
        self._places = dict(workspace.species)
        # F0AM overwrites the species RO2 with the sum. As a member of that sum it is integrated.
        if PEROXY_SUM in workspace.peroxy_radicals:
            self._places[PEROXY_SUM] = workspace.peroxy_radicals[PEROXY_SUM]
        self._has_sum = [*workspace.peroxy_radicals] != [PEROXY_SUM]
        self._changes = self._changes_by_reaction()
        self._names = self._species_names()

    def mechanism(self, name: str) -> Mechanism:
        """Return the mechanism, without the definitions of its coefficients."""
        self._check_shapes()
        self._report_strays()
        count = self._count()
        groups = [group for n in range(1, count + 1) if (group := [*self._reactions(n)])]
        # The reactions for yields that vary come last, so that the others keep F0AM's numbers.
        reactions = [group[0] for group in groups]
        for number, (_, *parts) in enumerate(groups, 1):
            reactions += [replace(part, label=f"yield_{number}_{part.label}") for part in parts]
        species = {n: make_species(n, span=self._places[key]) for key, n in self._names.items()}
        return Mechanism(
            name=name,
            species=FrozenDict(species),
            reactions=tuple(reactions),
            definitions=FrozenDict(self._peroxy_sum()),
        )

    def _table(self, name: str) -> MatlabArray:
        table = self._workspace.variables.get(name)
        if not isinstance(table, MatlabArray):
            message = f"a script has removed or replaced F0AM's table '{name}'"
            remedy = "give your own variable another name"
            raise refuse(message, self._span, remedy, code=Code.INVALID_VALUE)
        return table

    def _check_shapes(self) -> None:
        """Refuse entries outside the part of a table that F0AM reads."""
        for row, column in self._table("Gstr").entries:
            if column >= _MAX_REACTANTS:
                message = f"F0AM ignores the reactants after the first {_MAX_REACTANTS}"
                span = self._workspace.place("Gstr", row + 1) or self._span
                raise refuse(message, span, "write fewer", code=Code.INVALID_REACTION)
        if self._table("k").rows != 1:
            message, remedy = "'k' has more than one row", "assign only to 'k(:,i)'"
            raise refuse(message, self._span, remedy, code=Code.INVALID_VALUE)

    def _changes_by_reaction(self) -> dict[int, dict[str, MatlabValue]]:
        changes: dict[int, dict[str, MatlabValue]] = defaultdict(dict)
        for species in self._places:
            table = self._table(f"f{species}")
            if table.fill != 0 or table.columns != 1:
                message = f"'f{species}' is not a column with an entry for each reaction"
                remedy = f"assign only to 'f{species}(i)'"
                raise refuse(message, self._places[species], remedy, code=Code.INVALID_VALUE)
            for (row, _), entry in table.entries.items():
                if (change := pinned(entry)) != 0:
                    changes[row + 1][species] = change
        return changes

    def _species_names(self) -> dict[str, str]:
        """Return our name for each species. One that is reserved and unused is left out."""
        reserved = {*RESERVED_SPECIES, AIR, LIGHT}
        used = {*self._workspace.peroxy_radicals}
        used.update(name for changes in self._changes.values() for name in changes)
        used.update(name for name in self._table("Gstr").entries.values() if isinstance(name, str))
        namer = NameAllocator(reserved.__contains__)
        names = {n: namer.name(n, n) for n in self._places if n in used or n not in reserved}
        for theirs, ours in names.items():
            if theirs != ours:
                message = f"the species '{theirs}' is called '{ours}' here, as its name is taken"
                remedy = f"give it its initial value as '{ours}'"
                self._findings.warn(message, self._places[theirs], remedy, code=Code.RESERVED_NAME)
        return names

    def _count(self) -> int:
        """Return the number of reactions, which is the last value of i."""
        count = self._workspace.variables.get("i")
        if not isinstance(count, float) or count % 1 or not 0 <= count <= MAX_REACTIONS:
            message = f"'i' must count the reactions, of which there may be {MAX_REACTIONS:,}"
            remedy = "change it only by 'i=i+1;' before each reaction, and outside any 'if' on T"
            raise refuse(message, self._span, remedy, code=Code.INVALID_VALUE)
        coefficients = self._table("k").entries
        numbers = {*self._changes, *(n + 1 for (_, n), k in coefficients.items() if k != 0)}
        if beyond := sorted(number for number in numbers if number > count):
            self._findings.warn(
                f"'i' ends at {count:g}, so F0AM leaves out the reactions from {beyond[0]} on",
                self._place(beyond[0]),
                "use 'i' only to count the reactions",
                code=Code.IGNORED_INPUT,
            )
        return int(count)

    def _report_strays(self) -> None:
        for name, (span, is_read) in self._workspace.strays.items():
            remedy = self._suggest(name, self._places, _ADD_IT)
            if is_read:
                message = f"the species '{name}' has not been added"
                self._findings.error(message, span, remedy, code=Code.UNKNOWN_NAME)
            else:
                message = f"the species '{name}' has not been added, so F0AM ignores its yields"
                self._findings.warn(message, span, remedy, code=Code.IGNORED_INPUT)
        for name in (UNITY, PEROXY_SUM):
            rows = [row for (row, _), change in self._table(f"f{name}").entries.items() if change]
            if rows and name not in self._places:
                self._findings.warn(
                    f"F0AM keeps the name '{name}' for itself, so its yields are left out",
                    self._workspace.place(f"f{name}", rows[0] + 1) or self._span,
                    "rename the species, or name it in 'RO2ToAdd' if it is RO2",
                    code=Code.IGNORED_INPUT,
                )

    def _peroxy_sum(self) -> dict[str, Expression]:
        members = self._workspace.peroxy_radicals
        terms: list[tuple[int, Expression]] = [
            (1, Concentration(ours, span=span))
            for name, span in members.items()
            if (ours := self._species(name, span))
        ]
        if not self._has_sum or not (terms or PEROXY_SUM in self._table("Gstr").entries.values()):
            return {}
        if not terms and not self._workspace.names.is_replaced(PEROXY_SUM):
            message = "no script has an 'RO2ToAdd', so the reactant RO2 is zero"
            remedy = "name the peroxy radicals in 'RO2ToAdd', before 'AddSpecies'"
            self._findings.warn(message, self._span, remedy, code=Code.MISSING_VALUE)
        return {PEROXY_SUM: sum_of(terms or [(1, Number(0.0, span=self._span))])}

    def _species(self, name: MatlabValue, span: Span) -> str | None:
        if isinstance(name, str) and name in self._names:
            return self._names[name]
        if isinstance(name, str):
            message = f"the species '{name[:200]}' has not been added"
            remedy = self._suggest(name, self._places, _ADD_IT)
        else:
            message, remedy = "this reactant is not a fixed name", "write its name in quotes"
        self._findings.error(message, span, remedy, code=Code.UNKNOWN_NAME)
        return None

    def _place(self, number: int) -> Span:
        names = ("Rnames", "k", "Gstr", *(f"f{name}" for name in self._changes.get(number, ())))
        return next(filter(None, (self._workspace.place(n, number) for n in names)), self._span)

    def _formula(self, value: MatlabValue, variable: str, number: int) -> Expression:
        """Return a coefficient or a yield. One that cannot be translated becomes an input."""
        span = self._workspace.place(variable, number) or self._place(number)
        try:
            return replace(as_formula(value).expression, span=span)
        except UntranslatableError as error:
            unknown = UnknownValue(error.reason, error.span)
            return self._workspace.names.as_input(f"{variable}_{number}", unknown, span).expression

    def _coefficient(self, number: int, span: Span) -> Expression:
        table = self._table("k")
        if (0, number - 1) not in table.entries:
            message = "this reaction has no rate coefficient, so it never takes place"
            self._findings.warn(message, span, "set 'k(:,i)'", code=Code.MISSING_VALUE)
        return self._formula(table.at(0, number - 1), "k", number)

    def _reactions(self, number: int) -> Iterator[Reaction]:
        """Yield a reaction, and one more for each of its yields that changes during a run."""
        span, changes = self._place(number), self._changes.get(number, {})
        written = [self._table("Gstr").at(number - 1, column) for column in range(_MAX_REACTANTS)]
        factors = [self._factor(name, number, span) for name in written]
        reactants = [factor.name for factor in factors if isinstance(factor, Concentration)]
        if not reactants and not changes:
            message = f"reaction {number} has no species, and is left out"
            self._findings.warn(message, span, "set 'Gstr' and 'fX(i)'", code=Code.IGNORED_INPUT)
            return
        coefficient = self._coefficient(number, span)
        is_limited = pinned(self._table("lr_flag").at(number - 1, 0)) != 0
        if is_limited:
            limit = Call("min", tuple(factor or Number(1.0) for factor in factors[:2]))
            # The bare 1 takes whatever unit the coefficient leaves to it.
            rate = _times(Number(1.0), coefficient, limit, factors[2])
        else:
            rate = _times(coefficient, *(f for f in factors if isinstance(f, Name)))
        reaction = Reaction(
            None,
            tuple(StoichiometricTerm(name, span=span) for name in reactants),
            (),
            (rate,),
            is_whole_rate=is_limited,
            needs_light=any(isinstance(node, Photolysis) for node in walk(rate)),
            span=span,
        )
        fixed = {n: c for n, c in changes.items() if isinstance(c, float) and math.isfinite(c)}
        yield replace(reaction, products=self._products(reactants, fixed, span))
        for name in (name for name in changes if name not in fixed):
            scaled = _times(rate, self._formula(changes[name], f"f{name}", number))
            products = self._products(reactants, {name: 1.0}, span)
            yield replace(reaction, label=name, products=products, coefficients=(scaled,))

    def _factor(self, name: MatlabValue, number: int, span: Span) -> Expression | None:
        """Return what a cell of ``Gstr`` multiplies the rate by, or None if that is one."""
        if name in ("", UNITY):
            return None
        if name == PEROXY_SUM and self._has_sum:
            return Name(PEROXY_SUM, span=span)
        if isinstance(name, str) and name in self._names:
            return Concentration(self._names[name], span=span)
        self._species(name, self._workspace.place("Gstr", number) or span)
        return None

    def _products(
        self, reactants: list[str], changes: Mapping[str, float], span: Span
    ) -> tuple[StoichiometricTerm, ...]:
        yields = {self._names[name]: change for name, change in changes.items()}
        for name in reactants:
            yields[name] = round(yields.get(name, 0.0) + 1, _DIGITS)
        return tuple(StoichiometricTerm(n, y, span=span) for n, y in yields.items() if y)


def _times(first: Expression, *others: Expression | None) -> Expression:
    factors = tuple((1, factor) for factor in others if factor is not None)
    if not factors:
        return first
    start = first.factors if isinstance(first, Product) else ((1, first),)
    return Product((*start, *factors), span=first.span)
