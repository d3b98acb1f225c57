"""Read YAML safely, however it was typed.

Nothing is constructed but lists, mappings and strings. Every scalar stays text for the schema to
read, so `3.0e9`, `010`, `no` and `1:30` never turn into something else.
"""

import re
from collections.abc import Iterator
from typing import Any

import yaml

from risnet.errors import InputError
from risnet.files.disk import PathLike
from risnet.units import plain

MOST_VALUES = 500_000
_DEEPEST = 20
_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_PLAIN_TAGS = {None, "!"} | {
    f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "null", "seq", "map")
}
_NULLS = ("", "~", "null")
_TITLE = re.compile(r"\A(?:(?! *[-%])[^\n:{\[]*\n| *#.*\n)+")
_FENCE = re.compile(r"^```\w* *$", re.MULTILINE)
_SEMICOLON_LIST = re.compile(r"\[([^\[\]{}\"'#:]*;[^\[\]{}\"'#:]*)\]")
_TYPESET_DASH = re.compile(r"^( *)[−–—] ", re.MULTILINE)
_TYPESET_QUOTES = re.compile(r"(?<=[\s\[{,])[“„‘]([^\n\"“”‘’]*)[”“’](?=[\s\]},:]|$)")
_ODD_SPACES = str.maketrans(
    dict.fromkeys("\u00a0\u202f\u2009\u3000", " ") | dict.fromkeys("\u200b\ufeff")
)


def parse_yaml(text: str, source: PathLike) -> Any:
    """One document as plain containers, with keys in lower case and None for a missing value."""
    reader = _Reader(yaml.parse(_tidy(text), _LOADER), source)
    try:
        documents = [document for document in reader.documents() if document is not None]
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        where = f"line {mark.line + 1}, column {mark.column + 1}: " if mark else ""
        cause = getattr(error, "problem", None) or str(error).splitlines()[0]
        tabs = re.search(r"^ *\t", text, re.MULTILINE)
        remedy = "Indent with spaces, not tabs" if tabs else "Check the indentation and brackets"
        raise InputError(f"{source}: {where}is not valid YAML: {cause}. {remedy}") from None
    if len(documents) != 1:
        raise InputError(f"{source}: must hold one YAML document, and holds {len(documents)}")
    return documents[0]


def _tidy(text: str) -> str:
    """Undo what editors and habits do to YAML, keeping the line numbers."""
    text = _FENCE.sub("", text.translate(_ODD_SPACES).expandtabs(4))
    text = _TITLE.sub(lambda title: "\n" * title[0].count("\n"), text)
    text = _TYPESET_QUOTES.sub(lambda found: f"'{found[1].replace(chr(39), 2 * chr(39))}'", text)
    text = _TYPESET_DASH.sub(r"\1- ", text)
    # Between semicolons a comma can only be a decimal mark.
    return _SEMICOLON_LIST.sub(
        lambda found: "[" + ",".join(f'"{item}"' for item in found[1].split(";")) + "]", text
    )


class _Reader:
    def __init__(self, events: Iterator[Any], source: PathLike) -> None:
        self.events, self.source = events, source
        self.anchors: dict[str, tuple[Any, int]] = {}
        self.count = 0

    def documents(self) -> Iterator[Any]:
        for event in self.events:
            if isinstance(event, yaml.DocumentStartEvent):
                yield self._value(next(self.events), 0)

    def _error(self, event: Any, message: str) -> InputError:
        mark = event.start_mark
        return InputError(
            f"{self.source}: line {mark.line + 1}, column {mark.column + 1}: {message}"
        )

    def _value(self, event: Any, depth: int) -> Any:
        before = self.count
        value: Any
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise self._error(event, f"*{event.anchor} is not defined above it")
            value, size = self.anchors[str(event.anchor)]
            self._add(event, size)
            return value
        self._add(event, 1)
        if event.tag not in _PLAIN_TAGS:
            raise self._error(event, f"the tag {event.tag!r:.60} is not allowed. Remove it")
        if depth > _DEEPEST:
            raise self._error(event, f"is nested more than {_DEEPEST} deep")
        if isinstance(event, yaml.ScalarEvent):
            value = event.value.strip()
            value = None if not event.style and value.lower() in _NULLS else value
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self._value(item, depth + 1) for item in self._until_end()]
        else:
            value = self._mapping(depth + 1)
        if event.anchor:
            self.anchors[event.anchor] = value, self.count - before
        return value

    def _add(self, event: Any, size: int) -> None:
        self.count += size
        if self.count > MOST_VALUES:
            raise self._error(event, f"the file holds more than the limit of {MOST_VALUES} values")

    def _until_end(self) -> Iterator[Any]:
        while not isinstance(event := next(self.events), yaml.CollectionEndEvent):
            yield event

    def _mapping(self, depth: int) -> dict[str, Any]:
        values: dict[str, Any] = {}
        inherited: dict[str, Any] = {}
        for event in self._until_end():
            key, value = self._value(event, depth), self._value(next(self.events), depth)
            if not isinstance(key, str):
                raise self._error(event, "a key must be a word")
            key = re.sub(r"[\s-]+", "_", plain(key).lower())
            if key[:1].isdigit() and value is None:
                raise self._error(
                    event,
                    f"inside braces the comma before {key!r} ends a value. Use a decimal point",
                )
            if key in values:
                raise self._error(event, f"the key {key!r} appears twice. Remove one")
            if key == "<<" and isinstance(value, dict):
                inherited |= value
            else:
                values[key] = value
        return inherited | values
