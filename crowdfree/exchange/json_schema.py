"""A JSON Schema of the scenario format, for editors. It is draft 7, which most of them read."""

import json
from typing import Any

from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue

from crowdfree.scenario.schema import Scenario


class _ForToml(GenerateJsonSchema):
    """Generates a schema without null values and without titles for its fields."""

    def nullable_schema(self, schema: Any) -> JsonSchemaValue:
        """TOML has no null: an optional key is left out."""
        return self.generate_inner(schema["schema"])

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def scenario_schema() -> str:
    """Return the JSON Schema of a scenario, as the text of a file."""
    schema = Scenario.model_json_schema(ref_template="#/definitions/{model}", schema_generator=_ForToml)
    header = {"$schema": "http://json-schema.org/draft-07/schema#", "title": "crowdfree scenario"}
    # The header is merged twice: to put its keys first, and to make its values win.
    return json.dumps(header | _draft_7(schema) | header, indent=1, ensure_ascii=False) + "\n"


def _draft_7(node: Any) -> Any:
    """Return `node` with draft 7's names for the keywords that differ, and without null values."""
    if isinstance(node, list):
        return [_draft_7(entry) for entry in node]
    if not isinstance(node, dict):
        return node
    renamed = {"$defs": "definitions", "prefixItems": "items"}
    return {renamed.get(key, key): _draft_7(value) for key, value in node.items() if value is not None}
