"""The page of routes, from the service's OpenAPI document."""

import json
from collections import defaultdict
from unittest.mock import MagicMock

from brothsense.api.app import create_app
from tests.manual.reference.markdown import either, page, sentence, table

REACTOR = "/api/v1/reactors/{reactor}"
INTRODUCTION = f"""\
A path that begins with `…` is under `{REACTOR}`. [REST API](api.md) has examples, and
explains the replies and the errors. A running service describes every field of every reply at
`/docs`, and at `/openapi.json` for programs."""
KINDS = {
    "string": "text",
    "integer": "whole number",
    "number": "number",
    "boolean": "true or false",
    "object": "object",
}


def _resolved(schema, document):
    while "$ref" in schema:
        own = {key: value for key, value in schema.items() if key != "$ref"}
        schema = document["components"]["schemas"][schema["$ref"].rpartition("/")[2]] | own
    return schema


def _forms(schema, document):
    schema = _resolved(schema, document)
    forms = (_resolved(own, document) for own in schema.get("anyOf", [schema]))
    return [own for own in forms if own.get("type") != "null"]


def _takes(schema, document):
    words = []
    for own in _forms(schema, document):
        if "enum" in own or "const" in own:
            words += [f"`{value}`" for value in own.get("enum") or [own["const"]]]
        elif own.get("type") == "array":
            words.append("list")
        else:
            words.append(
                "file" if own.get("format") == "binary" else KINDS.get(own.get("type"), "")
            )
    return either(words)


def _row(name, place, schema, is_required, document):
    default = schema.get("default")
    shown = "" if default in (None, [], {}) else f"`{json.dumps(default)}`"
    meaning = sentence(schema.get("description", ""))
    return (
        f"`{name}`",
        place,
        _takes(schema, document),
        "required" if is_required else shown,
        meaning,
    )


def _rows(operation, document):
    for own in operation.get("parameters", []):
        if own["in"] != "path":
            yield _row(own["name"], own["in"], own["schema"], own["required"], document)
    for content in operation.get("requestBody", {}).get("content", {}).values():
        forms = _forms(content["schema"], document)
        for number, form in enumerate(forms, 1):
            place = f"body, form {number}" if len(forms) > 1 else "body"
            for name, schema in form.get("properties", {}).items():
                yield _row(name, place, schema, name in form.get("required", []), document)


def text():
    document, by_tag = create_app(MagicMock(), MagicMock(), True).openapi(), defaultdict(list)
    for path, operations in document["paths"].items():
        shown = path.replace(f"{REACTOR}/", "…/")
        for method, operation in operations.items():
            rows = list(_rows(operation, document))
            summary = sentence(operation["summary"].capitalize())
            by_tag[operation["tags"][0]] += [
                f"### `{method.upper()} {shown}`",
                f"**{summary}** {operation.get('description', '')}".strip(),
                rows and table(["name", "in", "takes", "default", "meaning"], rows),
            ]
    blocks = (own for tag in sorted(by_tag) for own in (f"## {tag.capitalize()}", *by_tag[tag]))
    return page("Routes", INTRODUCTION, *blocks)
