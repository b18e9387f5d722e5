"""The keys of a case as JSON Schema, for editors.

python -m kinetica.case.json_schema > docs/case.schema.json
"""

import json
from typing import Any

from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from kinetica.case.schema.fields import SERIES_MARK
from kinetica.case.schema.sections import CaseFile
from kinetica.case.schema.series import SeriesSource


class _Generator(GenerateJsonSchema):
    def default_schema(self, schema: Any) -> dict[str, Any]:
        return self.generate_inner(schema["schema"])  # defaults are parsed expressions

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def _linked(node: Any) -> Any:
    if node == SERIES_MARK:
        return {"$ref": "#/$defs/SeriesSource"}
    if isinstance(node, dict):
        # Kinetica reads a key as text, where an editor may take NO for false.
        return {key: _linked(value) for key, value in node.items() if key != "propertyNames"}
    return [_linked(item) for item in node] if isinstance(node, list) else node


def case_schema() -> dict[str, Any]:
    models: Any = [(CaseFile, "validation"), (SeriesSource, "validation")]
    definitions = _linked(models_json_schema(models, schema_generator=_Generator)[1]["$defs"])
    case = definitions.pop("CaseFile")
    keys = case["properties"]
    keys["time"] = {"anyOf": [{"$ref": "#/$defs/TimeSection"}, {"const": "steady"}]}
    step = [definitions.pop("InitialSection")["properties"]["amounts"], {"type": "string"}]
    keys["initial"] = {"anyOf": [*step, {"type": "array", "items": {"anyOf": step}}]}
    for key in keys.keys() - case["required"]:  # a section may be empty
        keys[key] = {"anyOf": [*keys[key].get("anyOf", [keys[key]]), {"type": "null"}]}
        keys[key]["anyOf"] = list({json.dumps(way): way for way in keys[key]["anyOf"]}.values())
    dialect = {"$schema": _Generator.schema_dialect}
    return dialect | case | {"title": "A Kinetica case", "$defs": definitions}


if __name__ == "__main__":
    print(json.dumps(case_schema(), indent=1))
