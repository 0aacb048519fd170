"""Read YAML, bring it to the types that a schema asks for, and say plainly what is wrong."""

import copy
import re
from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

import jsonschema
import yaml

from mesocrowd.errors import InputError, suggestion
from mesocrowd.files import PathLike, existing, read_text
from mesocrowd.home import ROOT

MAX_BYTES = 1e7


class _Loader(yaml.SafeLoader):
    """1e-4 is a number, NO and on are names, and a repeated key is an error."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
        seen = set()
        for key, _ in node.value:
            if str(key.value) in seen:
                raise yaml.MarkedYAMLError(
                    None, None, f"'{key.value}' is set twice", key.start_mark
                )
            seen.add(str(key.value))
        return super().construct_mapping(node, deep)


_Loader.yaml_implicit_resolvers = {
    first: [(tag, pattern) for tag, pattern in resolvers if not tag.endswith(("bool", "timestamp"))]
    for first, resolvers in yaml.SafeLoader.yaml_implicit_resolvers.items()
}
for _tag, _pattern in (("bool", "(?i:true|false)$"), ("float", r"[-+]?[\d.]*\d\.?[eE][-+]?\d+$")):
    _Loader.add_implicit_resolver(f"tag:yaml.org,2002:{_tag}", re.compile(_pattern), None)


def read_yaml(path: PathLike) -> Any:
    text = read_text(existing(path, MAX_BYTES)).replace("\xa0", " ")
    try:
        return yaml.load(text, _Loader)
    except (yaml.YAMLError, ValueError) as error:
        mark = getattr(error, "problem_mark", None)
        place, problem = f", line {mark.line + 1}" if mark else "", getattr(error, "problem", error)
        raise InputError(
            f"{path}{place}: {problem}. Correct the YAML; indent with spaces."
        ) from None


@cache
def _schema(name: str) -> dict[str, Any]:
    schema, common = (
        read_yaml(ROOT / f"workflow/schemas/{a}.schema.yaml") for a in (name, "common")
    )
    return {**schema, "$defs": common["$defs"] | schema.get("$defs", {})}


def checked(data: Any, name: str, source: str) -> dict[str, Any]:
    """A copy with numbers, lists and defaults in place; or one error that names `source`."""
    schema = _schema(name)
    data = _coerced(data, schema, schema["$defs"])
    errors = list(jsonschema.Draft202012Validator(schema).iter_errors(data))
    if errors:
        # A misspelt key also shows as a missing one, and is the better thing to report.
        first = min(errors, key=lambda error: error.validator != "additionalProperties")
        raise InputError(f"{source}: {_explained(first)}")
    return dict(data)


def load_model(model: PathLike | Mapping[str, Any]) -> dict[str, Any]:
    if isinstance(model, Mapping):
        return checked(model, "model", "model")
    return checked(read_yaml(Path(model)), "model", str(model))


def _coerced(value: Any, schema: Any, definitions: Mapping[str, Any]) -> Any:
    if not isinstance(schema, dict):
        return value
    if "$ref" in schema:
        schema = definitions[schema["$ref"].rpartition("/")[2]] | schema
    types = schema.get("type", [])
    types = [types] if isinstance(types, str) else types
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        known, others = schema.get("properties", {}), schema.get("additionalProperties")
        defaults = {k: copy.copy(part["default"]) for k, part in known.items() if "default" in part}
        given = defaults | {
            str(k): v for k, v in value.items() if v is not None or k not in defaults
        }
        return {k: _coerced(v, known.get(k, others), definitions) for k, v in given.items()}
    if types == ["array"] and isinstance(value, str) and value.startswith("["):
        value = [item.strip() for item in value.strip("[]").split(",")]
    if isinstance(value, list | tuple | range) or (types == ["array"] and value is not None):
        items = value if isinstance(value, list | tuple | range) else [value]
        return [_coerced(item, schema.get("items"), definitions) for item in items]
    if "boolean" in types and isinstance(value, str):
        return {"true": True, "false": False}.get(value.lower(), value)
    if {"number", "integer"} & set(types) and not isinstance(value, bool):
        try:
            number = float(value) + 0.0
        except (TypeError, ValueError, OverflowError):
            return value
        if number != number:
            return "NaN"
        whole = "integer" in types and number.is_integer()
        return (value if isinstance(value, int) else int(number)) if whole else number
    if "enum" in schema and isinstance(value, str):
        return value.strip().lower()
    return str(value) if types == ["string"] and isinstance(value, int | float | Path) else value


def _key(path: Iterable[Any]) -> str:
    return "".join(f"[{k}]" if isinstance(k, int) else f".{k}" for k in path).lstrip(".")


def _explained(error: Any) -> str:
    path, schema, value = list(error.absolute_path), error.schema, error.instance
    key = _key(path) or "the file"
    if error.validator == "additionalProperties":
        unknown = next(name for name in value if name not in schema["properties"])
        return (
            f"unknown key '{_key([*path, unknown])}'. {suggestion(unknown, schema['properties'])}"
        )
    if error.validator == "required":
        missing = next(name for name in schema["required"] if name not in value)
        return f"the key '{_key([*path, missing])}' is missing. Add it."
    if error.validator == "enum":
        return f"{key} is '{value}'. {suggestion(str(value), schema['enum'])}"
    if error.validator == "uniqueItems":
        return f"{key} lists a value twice. Remove the repeat."
    if error.validator in ("minItems", "maxItems", "minProperties") and "description" not in schema:
        bound = "at most" if error.validator == "maxItems" else "at least"
        return f"{key} has {len(value)} entries. Give {bound} {error.validator_value}."
    kinds = {
        "object": "keys with values",
        "array": "a list",
        "string": "text",
        "number": "a number",
    }
    types = schema.get("type", [])
    fallback = " or ".join(kinds[name] for name in kinds if name in types) or "another value"
    shown = f"{value:g}" if isinstance(value, float) else "empty" if value is None else repr(value)
    return f"{key} is {shown[:80]}. Give {schema.get('description', fallback)}."
