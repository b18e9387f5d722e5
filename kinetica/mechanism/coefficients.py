"""Each reaction's coefficients, checked against its arrow, its order and its phase."""

import math
from collections.abc import Sequence

from kinetica.constants import BOLTZMANN, STANDARD_ATMOSPHERE
from kinetica.diagnostics import Code, InputError, Span, refuse
from kinetica.expressions import quantities
from kinetica.expressions.arguments import bind
from kinetica.expressions.dimensions import DimensionChecker
from kinetica.expressions.evaluation import ConstantEvaluator
from kinetica.expressions.functions import TRANSFER
from kinetica.expressions.quantities import Freedom, Quantity
from kinetica.expressions.tree import Call, Expression
from kinetica.expressions.unit_errors import describe_dimension, mismatch, usual_unit
from kinetica.mechanism.composition import ATOMIC_WEIGHTS
from kinetica.mechanism.mechanism import Mechanism, Reaction, StoichiometricTerm
from kinetica.mechanism.phases import (
    condensed_phases,
    is_dissolution,
    kind_of,
    phase_dimension,
    phase_of,
    running_phases,
)
from kinetica.units import (
    DIFFUSIVITY,
    DIMENSIONLESS,
    MASS,
    MOLARITY,
    NUMBER_DENSITY,
    PRESSURE,
    TIME,
    Dimension,
    parse_unit,
)

_ROOM_TEMPERATURE = 298.0
STANDARD_AIR = {
    "T": _ROOM_TEMPERATURE,
    "p": STANDARD_ATMOSPHERE,
    "M": STANDARD_ATMOSPHERE / (BOLTZMANN * _ROOM_TEMPERATURE),
    **dict.fromkeys(("z", "depth", "x"), 0.0),
}

# Somewhat above the fastest known reactions of each kind, so that real ones draw no warning.
GAS_COLLISIONS = 2e-9
_ION_COLLISIONS = 1e-5
_LIQUID_DIFFUSION = 5e11
_BIMOLECULAR = NUMBER_DENSITY**-1 / TIME
_TERMOLECULAR = _BIMOLECULAR / NUMBER_DENSITY
_IN_SOLUTION = MOLARITY**-1 / TIME  # of a bimolecular reaction
_HIGHEST_ORDER = 100
_TRANSFER_ARGUMENTS = ("henry", "alpha", "mass", "diffusivity")


class CoefficientChecker:
    """Checks the dimension of each coefficient, and whether its value is plausible."""

    def __init__(self, mechanism: Mechanism, checker: DimensionChecker) -> None:
        self._mechanism, self._checker, self._findings = mechanism, checker, checker.findings
        self._evaluator = ConstantEvaluator(checker.symbols, STANDARD_AIR)
        self._measured: dict[Expression, Quantity] = {}
        self._values: dict[int, float | None] = {}  # by identity, as reactions share trees
        self._expected: dict[tuple[object, ...], Dimension] = {}

    def check(self, reaction: Reaction) -> None:
        """Check the dimensions. Raises an InputError for a reaction of the wrong form."""
        _check_form(reaction)
        left, right, first = reaction.reactants, reaction.products, reaction.coefficients[0]
        if reaction.arrow == "<=>":
            self._equilibrium(reaction)
        elif reaction.arrow == "->":
            self._one_way(reaction, left, right, first, "")
        elif len(reaction.coefficients) == 2:
            self._one_way(reaction, left, right, first, "forward ")
            self._one_way(reaction, right, left, reaction.coefficients[1], "backward ")
        elif isinstance(first, Call):
            self._transfer(reaction, first)

    def _measure(self, expression: Expression) -> Quantity:
        found = self._measured.get(expression)
        if found is None:
            before = self._checker.mistakes
            found = self._checker.measure(expression)
            if self._checker.mistakes == before:  # a mistake is reported wherever it is repeated
                self._measured[expression] = found
        return found

    def _value(self, expression: Expression) -> float | None:
        """Return the value at 298 K and 1 atm, unless a mistake makes evaluation unsafe."""
        if self._checker.mistakes:
            return None
        if id(expression) not in self._values:
            self._values[id(expression)] = self._evaluator.value(expression)
        return self._values[id(expression)]

    def _concentration_product(self, terms: Sequence[StoichiometricTerm]) -> Dimension:
        m = self._mechanism
        key = tuple((phase_of(m, term.species), term.coefficient) for term in terms)
        if key not in self._expected:
            self._expected[key] = math.prod(
                (phase_dimension(m, phase) ** order for phase, order in key), start=DIMENSIONLESS
            )
        return self._expected[key]

    def _require(
        self, reaction: Reaction, what: str, expression: Expression, expected: Dimension
    ) -> None:
        found = self._measure(expression)
        if not quantities.fits(found, expected, is_customary=True):
            message, remedy = mismatch(what, expression, found, expected)
            self._findings.error(
                message, _place(reaction, expression), remedy, code=Code.WRONG_DIMENSION
            )

    def _one_way(
        self,
        reaction: Reaction,
        reactants: Sequence[StoichiometricTerm],
        products: Sequence[StoichiometricTerm],
        coefficient: Expression,
        direction: str,
    ) -> None:
        m = self._mechanism
        phase, *others = running_phases(m, reactants, products)
        if others:
            raise _invalid(
                f"the reaction would run in both '{phase}' and '{others[0]}'",
                reaction.span,
                "its reactants may come from the gas and from one other phase",
            )
        expected, what = phase_dimension(m, phase) / TIME, "the rate"
        if not reaction.is_whole_rate:
            order = sum(term.coefficient for term in reactants)
            expected /= self._concentration_product(reactants)
            what = (
                f"the {direction}coefficient of a {kind_of(m, phase)} reaction of order {order:g}"
            )
        self._require(reaction, what, coefficient, expected)
        value = self._value(coefficient)
        if value is not None and value < 0:
            message = f"the {direction}coefficient is negative at 298 K and 1 atm: {value:.3g}"
            remedy = "check its sign; write a reverse reaction with <->"
            self._warn_implausible(message, _place(reaction, coefficient), remedy)
        elif value is not None and not reaction.is_whole_rate:
            self._check_collision_limit(reaction, reactants, coefficient, expected, value)

    def _warn_implausible(self, message: str, span: Span | None, remedy: str) -> None:
        self._findings.warn(message, span, remedy, code=Code.IMPLAUSIBLE_VALUE)

    def _check_collision_limit(
        self,
        reaction: Reaction,
        reactants: Sequence[StoichiometricTerm],
        coefficient: Expression,
        dimension: Dimension,
        value: float,
    ) -> None:
        species = (self._mechanism.species.get(term.species) for term in reactants)
        limit = _ION_COLLISIONS if any(s and s.charge for s in species) else GAS_COLLISIONS
        if dimension == _IN_SOLUTION:
            limit = _LIQUID_DIFFUSION
        elif dimension == _TERMOLECULAR:
            # A low-pressure limit times M may overshoot the collision rate, but not by this much.
            limit *= 1e3 / STANDARD_AIR["M"]
        elif dimension != _BIMOLECULAR:
            return
        shown = f"at 298 K and 1 atm the coefficient is {value:.3g} {dimension}"
        place = _place(reaction, coefficient)
        if value > limit:
            message = f"{shown}, beyond the collision limit of about {limit:.0e}"
            self._warn_implausible(message, place, "check its unit, and the signs of its exponents")
        elif (
            dimension == _BIMOLECULAR
            and _is_mislabelled(coefficient, value)
            and self._measure(coefficient).states_unit
        ):
            remedy = "if the number is per molecule, write {cm3/molecule/s}"
            self._warn_implausible(f"{shown}, which is implausibly slow", place, remedy)

    def _equilibrium(self, reaction: Reaction) -> None:
        left, right, constant = reaction.reactants, reaction.products, reaction.coefficients[0]
        if is_dissolution(self._mechanism, right, left):
            remedy = "turn it round and give the Henry constant: 'A <=> A(aq) : 1.2 {M/atm}'"
            raise _invalid("the gas belongs on the left of this equilibrium", reaction.span, remedy)
        if is_dissolution(self._mechanism, left, right):
            self._henry(reaction, constant)
        else:
            expected = self._concentration_product(right) / self._concentration_product(left)
            self._require(reaction, "the equilibrium constant", constant, expected)

    def _henry(self, reaction: Reaction, constant: Expression) -> None:
        dissolved = self._concentration_product(reaction.products)
        choices = [dissolved / PRESSURE, dissolved / NUMBER_DENSITY]
        units = f"{{{usual_unit(choices[0])}}}"
        if dissolved == MOLARITY:
            choices += [NUMBER_DENSITY / PRESSURE, DIMENSIONLESS]
            units += ", {mol/m3/Pa}, or {1} for a ratio of concentrations"
        elif not dissolved.molarity:
            units = f"{{{choices[1]}}}, for the amount on the surface over that in the gas"
        found = self._measure(constant)
        has_unit = found.states_unit or found.freedom == Freedom.NONE or not found.is_customary
        if found.freedom == Freedom.ANY or (has_unit and found.dimension in choices):
            return
        problem = (
            f"cannot be {describe_dimension(found.dimension)}"
            if has_unit
            else "must state its unit"
        )
        message = f"the Henry constant of this reaction {problem}"
        code = Code.WRONG_DIMENSION if has_unit else Code.MISSING_UNIT
        self._findings.error(message, _place(reaction, constant), f"give it in {units}", code=code)

    def _transfer(self, reaction: Reaction, call: Call) -> None:
        m = self._mechanism
        phases = condensed_phases(m, reaction.products)
        is_one_liquid = [kind_of(m, phase) for phase in phases] == ["liquid"]
        if not (is_one_liquid and is_dissolution(m, reaction.reactants, reaction.products)):
            message = "transfer() needs one gas on the left, and solutes of one liquid on the right"
            raise _invalid(message, reaction.span, "write it as in 'H2O2 <-> H2O2(aq)'")
        if call.arguments:
            remedy = "write transfer(henry = ..., alpha = ...)"
            raise _invalid("the arguments of transfer() need their names", call.span, remedy)
        given = bind(call, _TRANSFER_ARGUMENTS, _TRANSFER_ARGUMENTS[2:])
        self._henry(reaction, given["henry"])
        for name, dimension in (
            ("alpha", DIMENSIONLESS),
            ("mass", MASS),
            ("diffusivity", DIFFUSIVITY),
        ):
            if name in given:
                self._checker.check(given[name], dimension, f"'{name}'")
        alpha = self._value(given["alpha"])
        if alpha is not None and not 0 <= alpha <= 1:
            remedy = "an accommodation coefficient lies between 0 and 1"
            place = _place(reaction, given["alpha"])
            self._findings.error(f"alpha is {alpha:g}", place, remedy, code=Code.OUT_OF_RANGE)
        name = reaction.reactants[0].species
        atoms = m.species[name].composition if name in m.species else None
        if "mass" not in given and not (atoms and atoms.keys() <= ATOMIC_WEIGHTS.keys()):
            remedy = "state its composition, or add 'mass = 34 {g/mol}'"
            raise _invalid(f"transfer() needs the mass of '{name}'", reaction.span, remedy)


def _invalid(message: str, span: Span | None, remedy: str) -> InputError:
    return refuse(message, span, remedy, code=Code.INVALID_REACTION)


def _place(reaction: Reaction, expression: Expression) -> Span | None:
    """Return the expression's place, or the reaction's if an earlier reaction shares it."""
    own, whole = expression.span, reaction.span
    is_shared = own and whole and (own.file != whole.file or own.line < whole.line)
    return whole if own is None or is_shared else own


def _is_mislabelled(coefficient: Expression, value: float) -> bool:
    """Return whether a number that suits molecules has been labelled per mole."""
    if not 0 < value < 1e-26:
        return False
    units = (getattr(node, "unit", None) for node in (coefficient, *coefficient.children()))
    return any(unit and parse_unit(unit).factor < 1e-15 for unit in units)


def _check_form(reaction: Reaction) -> None:
    count, first, span = len(reaction.coefficients), reaction.coefficients[0], reaction.span
    if not (reaction.reactants or reaction.products):
        raise _invalid("the reaction has no species", span, "name a reactant or a product")
    reacting = reaction.reactants + (reaction.products if reaction.arrow != "->" else ())
    for term in reacting:
        if not 0 < term.coefficient <= _HIGHEST_ORDER:
            message = f"'{term.species}' cannot react {term.coefficient:g} times"
            remedy = f"give a number above 0 and up to {_HIGHEST_ORDER}; only -> has other yields"
            raise _invalid(message, term.span or span, remedy)
    if reaction.is_whole_rate and reaction.arrow != "->":
        raise _invalid(
            "'rate =' goes only with ->", span, "write each direction as its own reaction"
        )
    if reaction.needs_light and reaction.arrow == "<=>":
        raise _invalid("an equilibrium cannot need light", span, "use -> for a photolysis")
    if reaction.arrow != "<->" and count != 1:
        remedy = "use <-> for forward and backward coefficients"
        raise _invalid(f"{reaction.arrow} takes one coefficient, not {count}", span, remedy)
    is_transfer = count == 1 and isinstance(first, Call) and first.function == TRANSFER
    if reaction.arrow == "<->" and count != 2 and not is_transfer:
        remedy = "write 'forward, backward' or transfer(...); <=> takes an equilibrium constant"
        raise _invalid(f"<-> takes two coefficients, not {count}", span, remedy)
