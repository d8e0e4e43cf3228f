"""Read and write YAML, without its implicit typing.

Every scalar is read as a string, so `19:51:2` is not a base-60 number and `no` is not a boolean.
The schema that receives the string decides what it means. No tag can construct an object.
"""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import yaml

from stadapt.basics import limits
from stadapt.basics.errors import InputError
from stadapt.files.document import Document, KeyPath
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
            "Write one `key: value` per line, and quote text that contains a colon."
        ) from None
    except InputError:
        raise
    except (yaml.YAMLError, ValueError, OverflowError):
        raise InputError(
            f"{path} contains characters that YAML forbids. Save it as plain UTF-8."
        ) from None
    if data is not None and not isinstance(data, dict):
        raise InputError(f"{path}, line 1: expected `key: value` lines. Is it the right file?")
    document.data = data or {}
    return document


def _line_number(event: Any) -> int:
    return int(event.start_mark.line) + 1


class _Builder:
    """Builds data from the parser's events, checking the depth and alias limits as it goes."""

    def __init__(self, document: Document) -> None:
        self._document = document
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._nodes = 0

    def build(self, content: str) -> Any:
        self._events: Iterator[Any] = yaml.parse(content, Loader=yaml.BaseLoader)
        roots = [
            self._read_node(next(self._events), ())
            for event in self._events
            if isinstance(event, yaml.DocumentStartEvent)
        ]
        roots = [each for each in roots if each is not None]
        if len(roots) > 1:
            raise self._document.error((), "The file has several YAML documents. Keep one.")
        return roots[0] if roots else None

    def _error_at(self, event: Any, key_path: KeyPath, problem: str) -> InputError:
        self._document.lines[key_path] = _line_number(event)
        return self._document.error(key_path, problem)

    def _read_node(self, event: Any, key_path: KeyPath) -> Any:
        nodes_before = self._nodes
        if len(key_path) > limits.MAX_NESTING:
            raise self._error_at(
                event, key_path[:1], f"Nested over {limits.MAX_NESTING} deep. Flatten it."
            )
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._error_at(
                    event,
                    key_path,
                    f"*{event.anchor} is not defined above. Quote it if it is text.",
                )
            value, size = self._anchors[event.anchor]
            self._count_nodes(event, key_path, size)
            return value
        self._count_nodes(event, key_path, 1)
        if event.tag and not _PLAIN_TAGS.fullmatch(event.tag):
            raise self._error_at(event, key_path, f"The tag {event.tag} is not allowed. Remove it.")
        if isinstance(event, yaml.ScalarEvent):
            value = None if not event.style and event.value in _NULLS else event.value
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self._read_sequence(key_path)
        else:
            value = self._read_mapping(key_path)
        if event.anchor:
            self._anchors[event.anchor] = value, self._nodes - nodes_before
        return value

    def _count_nodes(self, event: Any, key_path: KeyPath, nodes: int) -> None:
        self._nodes += nodes
        if self._nodes > limits.MAX_YAML_NODES:
            raise self._error_at(
                event,
                key_path,
                f"Over {limits.MAX_YAML_NODES:,} values, aliases included. Shorten it.",
            )

    def _read_sequence(self, key_path: KeyPath) -> list[Any]:
        items: list[Any] = []
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            self._document.lines[*key_path, len(items)] = _line_number(event)
            items.append(self._read_node(event, (*key_path, len(items))))
        return items

    def _read_mapping(self, key_path: KeyPath) -> dict[str, Any]:
        items: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise self._error_at(
                    event, key_path, "A key must be plain text. Write `key: value`."
                )
            key = event.value.strip()
            key = key.lower().replace("-", "_").replace(" ", "_")
            if key in items:
                first_line = self._document.lines[*key_path, key]
                raise self._error_at(
                    event, (*key_path, key), f"Already set on line {first_line}. Keep one of them."
                )
            self._document.lines[*key_path, key] = _line_number(event)
            value = self._read_node(next(self._events), (*key_path, key))
            if key == "<<" and isinstance(value, dict):
                merged |= value
            else:
                items[key] = value
        return merged | items


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True


def dump_yaml(data: Mapping[str, Any]) -> str:
    """Return `data` as YAML. A list or mapping of scalars takes one line, but each note has one."""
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
