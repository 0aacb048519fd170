"""Read YAML, bring it to the types that a schema asks for, and say plainly what is wrong."""

import copy
import re
from collections.abc import Iterable, Mapping, ValuesView
from functools import cache
from pathlib import Path
from typing import Any

import jsonschema
import yaml

from mesocrowd.core.errors import InputError, suggestion, warn_of
from mesocrowd.core.files import PathLike, decode, existing
from mesocrowd.core.labels import label
from mesocrowd.home import ROOT

MAX_BYTES = 1e7
MAX_DEPTH = 50  # the schemas go 8 deep, and Python's stack ends at a few hundred
MAX_REPEATED = 100_000  # values that aliases add; each takes tens of microseconds to check
MAX_VALUES = 2_000_000  # as many as a file of the largest size holds

DOUBTFUL_SIGN = r"[^\0-\x7fµÅ°²³·]"  # the signs of units stand for nothing else in a model
# A byte that Windows-1252 lacks, or another code page's µ before a unit.
GARBLED = r"\ufffd|(?<![A-Za-z])[^\0-\x7f]*[^\0-\x7fµ·](m|M|s|[lL]|mol)(?![A-Za-z.])"

# YAML 1.2's scalars. By those of 1.1, which PyYAML follows, 0100 is 64, 1:30 is 90, 1e-4 is
# text, and NO is false.
DIGITS = r"[0-9]+(?:_[0-9]+)*"
SCALARS = {
    "null": r"~|null|Null|NULL|",
    "merge": r"<<",
    "bool": r"(?i:true|false)",
    "int": rf"[-+]?(?:{DIGITS}|0x[0-9a-fA-F]+|0b[01]+)",
    "float": rf"[-+]?(?:{DIGITS}\.?(?:{DIGITS})?|\.{DIGITS})(?:[eE][-+]?[0-9]+)?"
    r"|[-+]?\.(?:inf|Inf|INF)|\.(?:nan|NaN|NAN)",
}


class _Loader(yaml.SafeLoader):
    """Reads numbers as people mean them, and refuses repeated keys and runaway structure."""

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self._depth = self._values = self._repeated = 0
        self._sizes: dict[yaml.Node, int] = {}

    def compose_node(self, parent: Any, index: Any) -> Any:
        """Count each node as it would be with its aliases written out."""
        event, before = self.peek_event(), self._values
        if self._depth >= MAX_DEPTH:
            raise _fault(f"lists and keys are nested over {MAX_DEPTH} deep", event)
        self._depth += 1
        node: Any = super().compose_node(parent, index)
        self._depth -= 1
        if not isinstance(event, yaml.AliasEvent):
            self._values += 1
            self._sizes[node] = self._values - before
        elif node not in self._sizes:
            raise _fault(f"the alias *{event.anchor} lies within its own anchor", event)
        else:
            self._values += self._sizes[node]
            self._repeated += self._sizes[node]
            if self._repeated > MAX_REPEATED:
                raise _fault(f"aliases repeat over {MAX_REPEATED:,} values", event)
        return node

    def compose_mapping_node(self, anchor: Any) -> Any:
        node, seen = super().compose_mapping_node(anchor), set()
        for key, _ in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise _fault("a key must be a name", key)
            if key.value in seen:
                raise _fault(f"'{key.value}' is set twice", key)
            seen.add(key.value)
        return node

    def construct_decimal(self, node: yaml.ScalarNode) -> int:
        return int(node.value, 0 if re.search("0[xb]", node.value) else 10)


_Loader.yaml_implicit_resolvers = {}
for _tag, _pattern in SCALARS.items():
    _Loader.add_implicit_resolver(f"tag:yaml.org,2002:{_tag}", re.compile(f"(?:{_pattern})$"), None)
_Loader.add_constructor("tag:yaml.org,2002:int", _Loader.construct_decimal)


class _SchemaLoader(getattr(yaml, "CSafeLoader", yaml.SafeLoader)):  # type: ignore[misc]
    """Reads the package's own files by libyaml, without the guards."""

    yaml_implicit_resolvers = _Loader.yaml_implicit_resolvers


def _fault(problem: str, where: Any) -> yaml.YAMLError:
    return yaml.MarkedYAMLError(None, None, problem, where.start_mark)


def read_yaml(path: PathLike) -> Any:
    """The contents of a YAML or JSON file, or an error that names the line."""
    stored = existing(path, MAX_BYTES).read_bytes()
    text = decode(stored, path).replace("\xa0", " ")
    _check_code_page(stored, text, path)
    try:
        data = yaml.load(text, _Loader)
    except (yaml.YAMLError, ValueError) as error:
        mark = getattr(error, "problem_mark", None)
        place, problem = f", line {mark.line + 1}" if mark else "", getattr(error, "problem", error)
        raise InputError(
            f"{path}{place}: {problem}. Correct the YAML; indent with spaces."
        ) from None
    _limit_structure(data, str(path))
    return data


def _check_code_page(stored: bytes, text: str, path: PathLike) -> None:
    """Text that is not Unicode was read as Western European, which may be the wrong guess."""
    if stored.isascii() or b"\0" in stored[:64]:  # the second is UTF-16 or UTF-32
        return
    for number, (raw, line) in enumerate(
        zip(stored.splitlines(), text.split("\n"), strict=False), 1
    ):
        content = re.sub(r"(^|\s)#.*", "", line).strip()
        if raw.decode(errors="ignore").encode() == raw or not re.search(DOUBTFUL_SIGN, content):
            continue
        found = f"{path}, line {number}: the file is not in UTF-8, and reads '{content[:60]}'"
        if re.search(GARBLED, content):
            raise InputError(f"{found} as Windows-1252. Save it with the encoding UTF-8.")
        warn_of([f"warning: {found} as Windows-1252. If that is wrong, save it as UTF-8"])


def _limit_structure(data: Any, source: str) -> None:
    """Refuse data too deep or too large to check. A part that is shared counts at each use."""
    level, count = [data], 0
    for _ in range(MAX_DEPTH):
        nested = [a.values() if isinstance(a, Mapping) else a for a in level]
        nested = [a for a in nested if isinstance(a, list | tuple | ValuesView)]
        count += sum(map(len, nested))
        if count > MAX_VALUES:
            raise InputError(f"{source} holds over {MAX_VALUES:,} values. Shorten its lists.")
        level = [item for items in nested for item in items]
        if not level:
            return
    raise InputError(f"{source}: lists and keys are nested over {MAX_DEPTH} deep. Flatten them.")


@cache
def _schema(name: str) -> dict[str, Any]:
    files = (ROOT / f"workflow/schemas/{a}.schema.yaml" for a in (name, "common"))
    schema, common = (yaml.load(file.read_bytes(), _SchemaLoader) for file in files)
    return {**schema, "$defs": common["$defs"] | schema.get("$defs", {})}


def checked(data: Any, name: str, source: str) -> dict[str, Any]:
    """A copy with numbers, lists and defaults in place; or one error that names `source`."""
    schema = _schema(name)
    _limit_structure(data, source)
    data = _coerced(data, schema, schema["$defs"])
    errors = list(jsonschema.Draft202012Validator(schema).iter_errors(data))
    if errors:
        # A misspelt key also shows as a missing one, and is the better thing to report.
        first = min(errors, key=lambda error: error.validator != "additionalProperties")
        raise InputError(f"{source}: {_explained(first)}")
    return dict(data)


def load_model(model: PathLike | Mapping[str, Any]) -> dict[str, Any]:
    """A checked model, from a file or a mapping."""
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
        # A float would change a long label, such as a neuron's number.
        exact = label(value)
        return exact if "integer" in types or 2**53 < abs(exact) < 2**64 else number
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
