"""The `fit` section of a case. Its tables are read only when a fit is made."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, WithJsonSchema

from kinetica.case.schema.fields import Count, Section, Word, Words, shorthand, text_of
from kinetica.case.schema.series import TableSource
from kinetica.diagnostics import Code, Span, refuse
from kinetica.io.yaml.tree import YamlMapping, YamlSequence

Residuals = Literal["absolute", "relative", "log"]


class DataSource(TableSource):
    columns: dict[Word, Word] = {}  # a heading, and the name that it stands for
    ignore: Words = []


def _pair(node: Any) -> Any:
    if node is not None and not (isinstance(node, list) and len(node) == 2):
        remedy = "write 'bounds: [1e-13, 1e-10]', with inf or -inf for an open end"
        raise refuse(
            "the bounds must be a list of two values", node.span, remedy, code=Code.INVALID_VALUE
        )
    return node


class FitParameterSection(Section):
    bounds: Annotated[list[Word | None] | None, BeforeValidator(_pair)] = None
    scale: Literal["linear", "log"] = "linear"
    start: Word | None = None


def _listed(node: Any) -> Any:
    if node is None or isinstance(node, list):
        return node
    return YamlSequence([node], node.span)


def _by_name(node: Any) -> Any:
    """Expand a list of names to a mapping of parameters with no bounds."""
    if node is None:
        return node
    pairs = (
        node.items()
        if isinstance(node, YamlMapping)
        else ((text_of(n), None) for n in _listed(node))
    )
    span: Span = node.span
    return YamlMapping(
        {name: YamlMapping(span=span) if given is None else given for name, given in pairs}, span
    )


class FitSection(Section):
    data: Annotated[
        list[Annotated[DataSource, shorthand("file", unless="")]],
        BeforeValidator(_listed),
        WithJsonSchema({"type": ["string", "object", "array"]}),
    ] = []
    parameters: Annotated[dict[Word, FitParameterSection], BeforeValidator(_by_name)] = {}
    residuals: Residuals = "absolute"
    errors: dict[Word, Word] = {}
    starts: Count = 1
