"""Turns the tables of a user's file into typed values. No key is ignored: a misspelt one could be a yellow time."""

import functools
import re
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any, TypeVar

import msgspec
from msgspec import inspect

from traffic_core.errors import ClearlaneError
from traffic_core.street.site_rules import MAX_FAULTS_SHOWN, suggestion

T = TypeVar("T")
Steps = tuple[str | int, ...]

MAX_VALUE_SHOWN = 60
SLUG_WORDS = "up to 48 letters, digits, dots, dashes and underscores"
PLAIN_WORDS = {
    " | null": "",
    "`float`": "a number",
    "`int`": "a whole number",
    "`str`": "text in quotes",
    "`bool`": "true or false",
    "`array`": "a list in [brackets]",
    "`object`": "a table",
    ">=": "of at least",
    "<=": "of at most",
    " > ": " above ",
    "of length of": "with a length of",
    "Expected": "it must be",
}

_description: Callable[[Any], inspect.Type] = functools.cache(inspect.type_info)


def convert_strictly(raw: object, kind: type[T], source: str) -> T:
    """Convert parsed TOML or JSON to `kind`, or raise a ClearlaneError that names the place and the mend."""
    faults = list(islice(_name_faults(raw, _description(kind), ()), MAX_FAULTS_SHOWN))
    if not faults:
        try:
            return msgspec.convert(raw, kind)
        except msgspec.ValidationError as error:
            faults = [_value_fault(raw, str(error))]
    raise ClearlaneError("\n".join(f"{source}: {_place(raw, steps)}{fault}" for steps, fault in faults))


def _name_faults(raw: object, kind: inspect.Type, steps: Steps) -> Iterator[tuple[Steps, str]]:
    """Keys and choices that `kind` does not have, at any depth."""
    if isinstance(kind, inspect.Metadata):
        yield from _name_faults(raw, kind.type, steps)
    elif isinstance(kind, inspect.UnionType):
        yield from _union_faults(raw, kind, steps)
    elif isinstance(kind, inspect.LiteralType) and isinstance(raw, str) and raw not in kind.values:
        yield steps, _bad_choice(raw, [str(value) for value in kind.values])
    elif isinstance(kind, inspect.StructType) and isinstance(raw, dict):
        fields = {field.encode_name: field.type for field in kind.fields}
        for key, value in raw.items():
            if key in fields:
                yield from _name_faults(value, fields[key], (*steps, key))
            elif key != kind.tag_field:
                mend = suggestion(str(key), fields) or f"; the keys here are {', '.join(fields)}"
                yield steps, f'unknown key "{str(key)[:MAX_VALUE_SHOWN]}"{mend}'
    elif isinstance(kind, inspect.DictType) and isinstance(raw, dict):
        for key, value in raw.items():
            yield from _name_faults(value, kind.value_type, (*steps, key))
    elif isinstance(kind, inspect.CollectionType | inspect.TupleType) and isinstance(raw, list | tuple):
        kinds = kind.item_types if isinstance(kind, inspect.TupleType) else (kind.item_type,) * len(raw)
        for index, (item, item_kind) in enumerate(zip(raw, kinds, strict=False)):
            yield from _name_faults(item, item_kind, (*steps, index))


def _union_faults(raw: object, union: inspect.UnionType, steps: Steps) -> Iterator[tuple[Steps, str]]:
    members = [member.type if isinstance(member, inspect.Metadata) else member for member in union.types]
    tagged = {str(m.tag): m for m in members if isinstance(m, inspect.StructType) and m.tag_field}
    if len(tagged) > 1 and isinstance(raw, dict):
        tag_field = str(next(iter(tagged.values())).tag_field)
        if tag_field not in raw:
            yield steps, f'the key "{tag_field}" is missing; set it to one of {", ".join(tagged)}'
        elif (tag := str(raw[tag_field])) in tagged:
            yield from _name_faults(raw, tagged[tag], steps)
        else:
            yield (*steps, tag_field), _bad_choice(tag, list(tagged))
    else:
        for member in members:
            yield from _name_faults(raw, member, steps)


def _bad_choice(word: str, choices: list[str]) -> str:
    return f'"{word[:MAX_VALUE_SHOWN]}" is not one of {", ".join(choices)}{suggestion(word, choices)}'


def _value_fault(raw: object, message: str) -> tuple[Steps, str]:
    """msgspec's message, such as "Expected `float`, got `str` - at `$.groups[2].yellow_s`", in plain words."""
    fault, _, path = message.partition(" - at `")
    steps = tuple(name or int(index) for name, index in re.findall(r"\.(\w+)|\[(\d+)\]", path.partition("[...]")[0]))
    if missing := re.fullmatch(r"Object missing required field `(.*)`", fault):
        return steps, f'the key "{missing[1]}" is missing; add it'
    if not fault.startswith("Expected"):
        return steps, fault
    fault = re.sub(r"`str` matching regex .*\{0,47\}.*", SLUG_WORDS, fault.partition(", got ")[0])
    for jargon, words in PLAIN_WORDS.items():
        fault = fault.replace(jargon, words)
    value = functools.reduce(_child, steps, raw)
    if isinstance(value, dict | list | tuple):
        return steps, fault.replace("it must", "each value must") if "[...]" in path else fault
    return steps, f"{fault}, not {repr(value)[:MAX_VALUE_SHOWN]}"


def _child(raw: Any, step: str | int) -> Any:
    return raw.get(step) if isinstance(raw, dict) else raw[step]


def _place(raw: object, steps: Steps) -> str:
    """Such as 'groups "north-left", yellow_s: '. A part with no id goes by its number."""
    words: list[str] = []
    for step in steps:
        raw = _child(raw, step)
        if isinstance(step, str):
            words.append(step)
        else:
            name = raw.get("id") if isinstance(raw, dict) else None
            label = f'"{name[:MAX_VALUE_SHOWN]}"' if isinstance(name, str) else f"number {step + 1}"
            words.append(f"{words.pop()} {label}" if words else label)
    return ", ".join(words) + ": " if words else ""
