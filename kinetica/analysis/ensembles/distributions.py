"""Members drawn from the distributions that a case states, by inverse transform sampling.

A coordinate p of a sampling design (see designs.py) becomes the value x = F⁻¹(p):

    uniform: [a, b]      x = a + (b - a) p
    log_uniform: [a, b]  x = a (b / a)^p
    sd: σ                x = x0 + σ Φ⁻¹(p)
    factor: f            x = x0 f^Φ⁻¹(p)

Here x0 is the case's own value, and Φ is the standard normal distribution function.

References
----------
Devroye (1986), Non-Uniform Random Variate Generation, Springer, chapter II.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtri

from kinetica.analysis.ensembles.designs import MAX_SOBOL_DIMENSIONS, SamplingDesign
from kinetica.analysis.ensembles.members import Members, redeclare_units, require_variable_input
from kinetica.case.schema.ensemble import DistributionSection
from kinetica.diagnostics import Code, Findings, refuse
from kinetica.io.kin import parse_value
from kinetica.io.yaml.tree import Text
from kinetica.lowering.inputs import SCALE
from kinetica.model.model import Model, case_of, compiled

InverseCdf = Callable[[np.ndarray], np.ndarray]  # from a cumulative probability to a value
_MAX_MEMBERS = 10**8


def sample_members(model: Model) -> Members:
    """Return the members that the case's `ensemble` section describes."""
    case, findings = case_of(model), Findings()
    spec = case.file.ensemble
    if spec is None or not spec.vary:
        remedy = (
            "give a table of members, or add 'ensemble: {members: 100, vary: {scale: {factor: 2}}}'"
        )
        raise refuse(
            "nothing says how the members differ", case.tree.span, remedy, code=Code.MISSING_VALUE
        )
    span = case.tree["ensemble"].span
    if spec.members > _MAX_MEMBERS:
        raise refuse(
            f"there are too many members: the limit is {_MAX_MEMBERS:,}",
            span,
            code=Code.LIMIT_EXCEEDED,
        )
    for name in spec.vary.keys() - {SCALE}:
        with findings.catching():
            require_variable_input(model, name, name.span)
    findings.raise_errors()
    model = redeclare_units(model, {name: _unit_of_range(d) for name, d in spec.vary.items()})
    inputs, inverse_cdfs = compiled(model).inputs, {}
    for name, distribution in spec.vary.items():
        with findings.catching():
            inverse_cdfs[str(name)] = _inverse_cdf(model, name, distribution)
    findings.raise_errors()
    # A reaction with a distribution of its own is left out of the one for all.
    named = [inputs.slots[name].position for name in inverse_cdfs if name.startswith(f"{SCALE}.")]
    shared = np.setdiff1d(np.arange(inputs.reaction_count if SCALE in inverse_cdfs else 0), named)
    singles = [name for name in inverse_cdfs if name != SCALE]
    if spec.method == "sobol" and len(singles) + len(shared) > MAX_SOBOL_DIMENSIONS:
        message = f"a Sobol sequence has at most {MAX_SOBOL_DIMENSIONS:,} dimensions"
        raise refuse(message, span, "use 'method: latin_hypercube'", code=Code.LIMIT_EXCEEDED)
    design = SamplingDesign(spec.method, spec.members, len(singles) + len(shared), spec.seed)

    def rows(start: int, stop: int) -> dict[str, np.ndarray]:
        points = design.points(start, stop)
        values = {name: inverse_cdfs[name](points[:, i]) for i, name in enumerate(singles)}
        if SCALE in inverse_cdfs:
            values[SCALE] = np.ones((stop - start, inputs.reaction_count))
            values[SCALE][:, shared] = inverse_cdfs[SCALE](points[:, len(singles) :])
        return values

    return Members(model, spec.members, tuple(inverse_cdfs), rows, repr(spec))


def _unit_of_range(distribution: DistributionSection) -> str | None:
    ends = distribution.uniform or distribution.log_uniform or []
    units = [getattr(parse_value(end, end.span), "unit", None) for end in ends]
    if any(units) and not all(units):
        raise refuse(
            "only one end of this range has a unit",
            ends[0].span,
            "give it for both",
            code=Code.MISSING_UNIT,
        )
    return units[0] if units else None


def _inverse_cdf(model: Model, name: Text, distribution: DistributionSection) -> InverseCdf:
    """Check one input's distribution, and return its F⁻¹."""
    inputs = compiled(model).inputs
    slot = None if name == SCALE else inputs.slots[name]

    def number(text: Text) -> float:
        # Factors on all reactions are read like the factor on any one of them.
        like = name if slot else next(n for n in inputs.slots if n.startswith(f"{SCALE}."))
        return inputs.convert(like, text, text.span)

    if slot is None and not inputs.reaction_count:
        raise refuse(
            "the mechanism has no reactions", name.span, "remove this", code=Code.NOT_ALLOWED_HERE
        )
    if ends := distribution.uniform or distribution.log_uniform:
        low, high = map(number, ends)
        if not low < high:
            raise refuse(
                "this range is empty",
                ends[0].span,
                "write it as [low, high]",
                code=Code.OUT_OF_RANGE,
            )
        if distribution.uniform:
            return lambda p: low + (high - low) * p
        if low <= 0:
            raise refuse(
                "a log-uniform range must lie above zero",
                ends[0].span,
                "use 'uniform'",
                code=Code.OUT_OF_RANGE,
            )
        return lambda p: low * (high / low) ** p
    if slot and slot.flag is not None:
        remedy = "put a parameter into the expression, and vary that"
        raise refuse(
            f"'{name}' is an expression, with no one value",
            name.span,
            remedy,
            code=Code.NOT_ALLOWED_HERE,
        )
    centre = inputs.nominal[slot.position] if slot else 1.0
    if text := distribution.sd:
        # A difference of 1 degC is 1 K.
        unit = getattr(parse_value(text, text.span), "unit", None) or ""
        deviation = number(text) - number(Text(f"0 {unit}", text.span))
        if not deviation > 0:
            raise refuse(
                "a standard deviation must be above zero",
                text.span,
                "or remove it",
                code=Code.OUT_OF_RANGE,
            )
        return lambda p: centre + deviation * ndtri(p)
    factor = distribution.factor
    assert factor is not None
    if factor <= 1:
        raise refuse(
            "a factor of uncertainty must be above 1",
            name.span,
            "1.3 is about 30%",
            code=Code.OUT_OF_RANGE,
        )
    if not centre:
        remedy = "give it a value in the case, or a range here"
        raise refuse(
            f"'{name}' is zero, and so is any multiple of it",
            name.span,
            remedy,
            code=Code.OUT_OF_RANGE,
        )
    return lambda p: centre * factor ** ndtri(p)
