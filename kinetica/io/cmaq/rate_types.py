"""The formulas of CHEMMECH's rate types, other than references and Fortran.

Each group ``A ^ B @ C`` is k = A (T/300)^B exp(-C/T). P is the pressure in atmospheres.

==========================  ==================================================
``# k``                     k
``# k0 & kinf & F & n``     Troe's fall-off, with F = 0.6 and n = 1 by default
``%1 # A``                  A (1 + 0.6 P)
``%2 # k0 & k2 & k3``       k0 + k3 M / (1 + k3 M / k2)
``%3 # k0 & k1 & k2``       k0 + k1 M + k2, of which k2 is optional
``%H # A@C & A@C & limit``  min(sum of A exp(-C P), limit), by day over the sea
==========================  ==================================================
"""

from collections.abc import Sequence

from kinetica.diagnostics import Code, Span, refuse
from kinetica.expressions.symbols import AIR
from kinetica.expressions.tree import Call, Expression, Name, Number, Operation, Product
from kinetica.io.cmaq.blocks import RateGroup
from kinetica.io.importing.arithmetic import sum_of

PRESSURE = Product(((1, Name("p")), (-1, Number(1.0, "atm"))))
SEA_FRACTION = "SEAWATER"
_LEAST_SEA_FRACTION = 0.001
_M, _ONE = Name(AIR), Number(1.0)
# The fewest groups of each type, and which of B and C each of its groups may have.
_FORMS = {
    "": (1, ("^@", "^@", "", ""), "# A0^B0@C0 & A1^B1@C1 & F & n"),
    "1": (1, ("",), "%1 # A"),
    "2": (3, ("@", "@", "@"), "%2 # A0@C0 & A2@C2 & A3@C3"),
    "3": (2, ("^@", "^@", "@"), "%3 # A0^B0@C0 & A1^B1@C1 & A2@C2"),
    "H": (1, ("@", "@", ""), "%H # A0@C0 & A1@C1 & A2"),
}


def product_of(*factors: Expression, over: Expression | None = None) -> Expression:
    """Return the product of the factors, divided by `over`."""
    first, *rest = factors
    signed = [*first.factors] if isinstance(first, Product) else [(1, first)]
    signed += [(1, factor) for factor in rest] + ([(-1, over)] if over else [])
    return Product(tuple(signed)) if len(signed) > 1 else first


def _total(*terms: Expression) -> Expression:
    return sum_of([(1, term) for term in terms])


def arrhenius_of(group: RateGroup) -> Expression:
    """Return A (T/300)^B exp(-C/T), without the factors that are one."""
    factors: list[Expression] = [Number(group.factor)]
    if group.power:
        ratio = product_of(Name("T"), over=Number(300.0))
        factors.append(Operation("**", (ratio, Number(group.power))))
    if group.activation:
        factors.append(Call("exp", (product_of(Number(-group.activation), over=Name("T")),)))
    return product_of(*factors)


def formula_of(prefix: str, groups: Sequence[RateGroup], span: Span) -> Expression:
    """Return the formula of a rate type, or raise an InputError if its groups do not suit it."""
    fewest, allowed, form = _FORMS[prefix]
    is_misplaced = any(
        (group.power is not None and "^" not in marks)
        or (group.activation is not None and "@" not in marks)
        for group, marks in zip(groups, allowed, strict=False)
    )
    if is_misplaced or not fewest <= len(groups) <= len(allowed):
        message = "these parameters do not suit the type of the rate"
        raise refuse(message, span, f"its fullest form is '{form}'", code=Code.WRONG_ARGUMENTS)
    if prefix == "H":
        return _halogen_loss(groups)
    first, *others = map(arrhenius_of, groups)
    if prefix == "1":
        return product_of(first, _total(_ONE, product_of(Number(0.6), PRESSURE)))
    if prefix == "2":
        low = product_of(others[1], _M)
        return _total(first, product_of(low, over=_total(_ONE, product_of(low, over=others[0]))))
    if prefix == "3":
        return _total(first, product_of(others[0], _M), *others[1:])
    return Call("troe", (first, *others)) if others else first


def _halogen_loss(groups: Sequence[RateGroup]) -> Expression:
    """Return the loss of ozone to marine halogens, which CMAQ scales by the sea's fraction."""
    terms = [
        product_of(Number(g.factor), Call("exp", (product_of(Number(-g.activation), PRESSURE),)))
        if g.activation
        else Number(g.factor)
        for g in groups[:2]
    ]
    rate = Call("min", (_total(*terms), Number(groups[2].factor))) if groups[2:] else _total(*terms)
    sea = Name(SEA_FRACTION)
    is_day = Operation("<", (Name("sza"), Number(90.0, "deg")))
    is_active = Operation("and", (is_day, Operation(">", (sea, Number(_LEAST_SEA_FRACTION)))))
    return Call("where", (is_active, product_of(sea, rate), Number(0.0)))
