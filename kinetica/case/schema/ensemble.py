"""The `ensemble` section of a case: what is uncertain, and how to sample it."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, PlainValidator, WithJsonSchema

from kinetica.case.schema.fields import Count, Positive, Section, Word, text_of
from kinetica.diagnostics import Code, refuse
from kinetica.io.yaml.tree import YamlMapping, YamlSequence


def _seed(node: Any) -> int:
    text = text_of(node)
    if not (text.isdecimal() and len(text) < 19):
        raise refuse(
            f"'{text}' is not a seed",
            text.span,
            "give a whole number, such as 1",
            code=Code.INVALID_VALUE,
        )
    return int(text)


def _pair(node: Any) -> Any:
    if node is not None and not (isinstance(node, YamlSequence) and len(node) == 2):
        raise refuse(
            "a range has two ends", node.span, "write it as [low, high]", code=Code.INVALID_VALUE
        )
    return node


def _one_kind(node: Any) -> Any:
    if node is not None and not (
        isinstance(node, YamlMapping) and len(node) == 1 and all(node.values())
    ):
        remedy = "write {uniform: [low, high]}, {log_uniform: [low, high]}, {sd: 2} or {factor: 2}"
        raise refuse("one distribution belongs here", node.span, remedy, code=Code.INVALID_VALUE)
    return node


Range = Annotated[list[Word], BeforeValidator(_pair)]
Seed = Annotated[int, PlainValidator(_seed), WithJsonSchema({"type": "integer", "minimum": 0})]


class DistributionSection(Section):
    """A range; or about the case's own value, normal with an `sd` or log-normal with a `factor`."""

    uniform: Range | None = None
    log_uniform: Range | None = None
    sd: Word | None = None
    factor: Positive | None = None


class EnsembleSection(Section):
    members: Count
    vary: dict[Word, Annotated[DistributionSection, BeforeValidator(_one_kind)]]
    method: Literal["latin_hypercube", "sobol", "random"] = "latin_hypercube"
    seed: Seed = 0
