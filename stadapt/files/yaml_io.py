"""YAML without its traps.

Every scalar stays the text that was typed, so `19:51:2` is no base-60 number and `no` is no
boolean; the schema that receives it decides what it means. No tag builds an object.
"""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import yaml

from stadapt.basics import limits
from stadapt.basics.errors import InputError
from stadapt.files.document import Document, Place
from stadapt.files.text import read_text

_PLAIN_TAGS = re.compile(r"tag:yaml\.org,2002:(str|int|float|bool|null|seq|map)|!")
_NULLS = {"", "~", "null", "Null", "NULL"}


def read_yaml(path: Path) -> Document:
    """Read a file of `key: value` lines. Keys are folded to lower case with underscores."""
    text = read_text(path, limits.MAX_YAML_BYTES)
    document = Document(path, notes=text.notes)
    # Editors leave tabs and no-break spaces where YAML wants spaces.
    content = re.sub(
        r"(?m)^[ \t\xa0]+|(?<=[:,-])[\t\xa0]+|[ \t\xa0]+$",
        lambda m: m[0].replace("\xa0", " ").expandtabs(2),
        text.content,
    )
    try:
        data = _Builder(document).build(content)
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        raise InputError(
            f"{path}, line {mark.line + 1 if mark else 1}: not valid YAML ({error.problem}). "
            "Write one `key: value` to a line, and quote text that holds a colon."
        ) from None
    except InputError:
        raise
    except (yaml.YAMLError, ValueError, OverflowError):
        raise InputError(
            f"{path} holds characters that YAML forbids. Save it as plain UTF-8."
        ) from None
    if data is not None and not isinstance(data, dict):
        raise InputError(f"{path}, line 1: expected `key: value` lines. Is it the right file?")
    document.data = data or {}
    return document


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1


class _Builder:
    """Builds from the parser's events, so that depth and aliases are bounded before they cost."""

    def __init__(self, document: Document) -> None:
        self._document = document
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._nodes = 0

    def build(self, content: str) -> Any:
        self._events: Iterator[Any] = yaml.parse(content, Loader=yaml.BaseLoader)
        found = [
            self._node(next(self._events), ())
            for event in self._events
            if isinstance(event, yaml.DocumentStartEvent)
        ]
        found = [each for each in found if each is not None]
        if len(found) > 1:
            raise self._document.error((), "It holds several YAML documents. Keep one.")
        return found[0] if found else None

    def _refuse(self, event: Any, place: Place, problem: str) -> InputError:
        self._document.lines[place] = _line(event)
        return self._document.error(place, problem)

    def _node(self, event: Any, place: Place) -> Any:
        before = self._nodes
        if len(place) > limits.MAX_NESTING:
            raise self._refuse(
                event, place[:1], f"Nested over {limits.MAX_NESTING} deep. Flatten it."
            )
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._refuse(
                    event, place, f"*{event.anchor} is not defined above. Quote it if it is text."
                )
            value, size = self._anchors[event.anchor]
            self._count(event, place, size)
            return value
        self._count(event, place, 1)
        if event.tag and not _PLAIN_TAGS.fullmatch(event.tag):
            raise self._refuse(event, place, f"The tag {event.tag} is not allowed. Remove it.")
        if isinstance(event, yaml.ScalarEvent):
            value = None if not event.style and event.value in _NULLS else event.value
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self._sequence(place)
        else:
            value = self._mapping(place)
        if event.anchor:
            self._anchors[event.anchor] = value, self._nodes - before
        return value

    def _count(self, event: Any, place: Place, nodes: int) -> None:
        self._nodes += nodes
        if self._nodes > limits.MAX_YAML_NODES:
            raise self._refuse(
                event,
                place,
                f"Over {limits.MAX_YAML_NODES:,} values, aliases included. Shorten it.",
            )

    def _sequence(self, place: Place) -> list[Any]:
        items: list[Any] = []
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            self._document.lines[*place, len(items)] = _line(event)
            items.append(self._node(event, (*place, len(items))))
        return items

    def _mapping(self, place: Place) -> dict[str, Any]:
        items: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise self._refuse(event, place, "A key must be plain text. Write `key: value`.")
            key = event.value.strip()
            key = key.lower().replace("-", "_").replace(" ", "_")
            if key in items:
                first = self._document.lines[*place, key]
                raise self._refuse(
                    event, (*place, key), f"Already set on line {first}. Keep one of them."
                )
            self._document.lines[*place, key] = _line(event)
            value = self._node(next(self._events), (*place, key))
            if key == "<<" and isinstance(value, dict):
                merged |= value
            else:
                items[key] = value
        return merged | items


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True


def dump_yaml(data: Mapping[str, Any]) -> str:
    """Records of scalars go on one line each; lists of text get a line an item."""
    return "".join(
        yaml.dump(
            {key: value},
            Dumper=_Dumper,
            sort_keys=False,
            allow_unicode=True,
            width=1000,
            default_flow_style=None if key != "notes" and isinstance(value, list | dict) else False,
        )
        for key, value in data.items()
    )
