"""The warning that the equations of a steady state read the time."""

from collections.abc import Iterator, Sequence

from kinetica.assembly.tendency import TendencyTerms
from kinetica.diagnostics import Code, Diagnostic, Span, first_few
from kinetica.expressions.tree import Expression
from kinetica.io.kin import format_expression
from kinetica.lowering.context import LoweringContext
from kinetica.mechanism.mechanism import reaction_name
from kinetica.spec.model import ModelSpec
from kinetica.symbolic.graph import vectors_read

_MAX_NAMED = 20


def varying_inputs(context: LoweringContext, terms: TendencyTerms) -> list[Diagnostic]:
    """Return a warning that names what varies in time, if a steady state's equations read any."""
    if not context.clock_readers:
        return []
    if context.time not in vectors_read(node for node, _ in terms.tendency() + terms.residuals()):
        return []
    labels = {id(value): label for label, value in _labelled(context.spec) if value is not None}
    causes = dict(_cause(context.spec, readers, labels) for readers in context.clock_readers)
    names = first_few(list(causes), _MAX_NAMED)
    message = f"the steady state takes what varies in time as it is at t = 0: {names}"
    remedy = "give constant values, or run the case in time"
    span = next(filter(None, causes.values()), None)
    return [Diagnostic(message, span, remedy, "warning", code=Code.ASSUMED_VALUE)]


def _cause(
    spec: ModelSpec, readers: Sequence[str | Expression], labels: dict[int, str]
) -> tuple[str, Span | None]:
    """Return the innermost of some nested readers of the time that has a name, and its place."""
    expressions = [reader for reader in readers if isinstance(reader, Expression)]
    span = expressions[-1].span if expressions else None
    for reader in reversed(readers):
        if reader == "sza" and spec.sun:
            return "the sun (sza)", spec.sun.latitude.span
        if isinstance(reader, str):
            value = spec.symbols.value(reader)
            return reader, value.span if value else span
        if id(reader) in labels:
            return labels[id(reader)], span
    return f"'{format_expression(expressions[-1])}'" if expressions else "the sun", span


def _labelled(spec: ModelSpec) -> Iterator[tuple[str, Expression | None]]:
    chemistry = spec.chemistry
    for number, reaction in enumerate(spec.mechanism.reactions):
        for coefficient in reaction.coefficients:
            yield f"the rate of {reaction_name(reaction, number)}", coefficient
    yield from ((f"the fixed {name}", amount.value) for name, amount in chemistry.fixed.items())
    yield from ((f"the emission of {each.species}", each.value) for each in chemistry.emissions)
    yield from ((f"the deposition of {each.species}", each.value) for each in chemistry.deposition)
    if dilution := chemistry.dilution:
        yield "the dilution", dilution.rate
        yield from ((f"the background {n}", x.value) for n, x in dilution.background.items())
    for side, conditions in spec.main_domain.boundaries.items():
        for each in conditions:
            for value in (each.value.value if each.value else None, each.flux, each.deposition):
                yield f"{each.species} at the {side}", value
