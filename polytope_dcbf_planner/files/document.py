"""The one way in for YAML. Scalars stay text, so that the reader of each key decides what they mean.

YAML's own guesses misread what people type: `5e-2` would be text, `010` eight, and `no` false.
"""

import codecs
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import yaml

from polytope_dcbf_planner.common.errors import InputError
from polytope_dcbf_planner.common.limits import MAX_YAML_BYTES, MAX_YAML_DEPTH, MAX_YAML_VALUES

_PARSER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_HARMLESS_TAG = re.compile(r"!|tag:yaml.org,2002:(str|int|float|bool|null|seq|map|python/tuple)")
_IMAGE_SUFFIXES = (".pgm", ".png", ".bmp")
_MENDS = {"\t": "indent with spaces, not tabs", "```": "remove this Markdown fence"}
_LONGEST_KEY = 100  # characters; a longer one is a line that lost its colon
_CHARACTERS_PER_VALUE = 64  # long text counts as several values, so that aliases cannot multiply it unchecked
_MIB = 2**20  # bytes
_NULLS = ("", "~", "null", "Null", "NULL")
_END_MARKS = "\x1a\0"  # with which old editors pad a file
_UNDECODED = "\ufffd"
_PASTED = {0xA0: " ", 0x202F: " ", 0x200B: None, 0xFEFF: None}  # invisible characters that come with copied text
_WHOLE, _FRACTION = re.compile(r"[-+]?\d+"), re.compile(r"\d+([eE][-+]?\d+)?")


def read_yaml(file: Path) -> dict[str, Any]:
    """Return a file's keys, as nested dicts and lists of text and None."""
    with blaming(source=file):
        if file.suffix.lower() in _IMAGE_SUFFIXES:
            raise InputError("is an image; give the YAML file that names it and its resolution")
        document = parse_yaml(decoded(checked_file(file, MAX_YAML_BYTES).read_bytes()))
        if not isinstance(document, dict):
            raise InputError("holds no keys; write lines of the form `key: value`")
        return document


def parse_yaml(text: str) -> Any:
    try:
        return _Builder(text).document()
    except yaml.MarkedYAMLError as error:
        number = error.problem_mark.line if error.problem_mark else 0
        line = "".join(text.split("\n")[number : number + 1])
        mend = next((mend for sign, mend in _MENDS.items() if sign in line), "check indentation, brackets and quotes")
        raise InputError(f"not valid YAML ({error.problem}); {mend}", key=f"line {number + 1}") from None
    except (yaml.YAMLError, UnicodeError):
        raise InputError("holds characters that are not text; give a YAML file") from None


def checked_file(file: Path, max_bytes: int) -> Path:
    """Return the path if it is an ordinary file within the size limit."""
    if not file.is_file():
        raise InputError("not a file; give a file's path" if file.exists() else "no such file; check the path")
    if file.stat().st_size > max_bytes:
        raise InputError(f"larger than the limit of {max_bytes // _MIB} MiB; give a smaller file")
    return file


@contextmanager
def blaming(key: str = "", *, source: object = "") -> Iterator[None]:
    """Put the enclosing key and file on any InputError raised within, unless it already names a file."""
    try:
        yield
    except InputError as error:
        if error.source:
            raise
        joint = "" if not (key and error.key) or error.key[0] == "[" else ": " if error.key.startswith("line ") else "."
        raise InputError(error.problem, key=key + joint + error.key, source=str(source)) from None
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror or error})", key=key, source=str(source)) from None


def decoded(data: bytes) -> str:
    """Decode as the file marks itself. Bytes of a legacy code page are harmless in comments, and refused elsewhere."""
    return data.decode(_encoding_of(data), "replace").translate(_PASTED).rstrip(_END_MARKS)


def lines_of(file: Path) -> Iterator[str]:
    """Yield a text file's lines one at a time, decoded likewise, whatever ends them."""
    with file.open("rb") as stream:
        encoding = _encoding_of(stream.read(len(codecs.BOM_UTF32)))
    with file.open(encoding=encoding, errors="replace") as text:
        for line in text:
            yield (line if line.isascii() else line.translate(_PASTED)).rstrip(f"\n{_END_MARKS}")


def _encoding_of(start: bytes) -> str:
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if start.startswith(mark)), "utf-8")
    if encoding == "utf-8" and 0 in start[:2]:
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    return encoding


class _Builder:
    """Builds the tree from the parser's events, so that each limit stops the parse at once."""

    def __init__(self, text: str) -> None:
        self._events: Iterator[Any] = yaml.parse(text, _PARSER)
        self._anchors: dict[str, tuple[Any, int]] = {}  # the value, and how many values it holds
        self._values = 0

    def document(self) -> Any:
        found = None
        for event in self._events:
            if isinstance(event, yaml.NodeEvent) and (value := self._node(event, "", 0)) is not None:
                if found is not None:
                    raise _refusal(event, "", "a second document begins; remove the `---` before it")
                found = value
        return found

    def _node(self, event: Any, key: str, depth: int) -> Any:
        before, value = self._values, None
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise _refusal(event, key, f"*{event.anchor} has no anchor; define &{event.anchor} in full above it")
            value, size = self._anchors[str(event.anchor)]
            self._count(event, key, size)
            return value
        self._count(event, key, 1 + len(getattr(event, "value", "")) // _CHARACTERS_PER_VALUE)
        if event.tag and not _HARMLESS_TAG.fullmatch(event.tag):
            raise _refusal(event, key, f"the tag {event.tag} is not supported; write the plain value")
        if isinstance(event, yaml.ScalarEvent):
            if _UNDECODED in event.value:
                raise _refusal(event, key, "text in an unknown code page; save the file as UTF-8")
            value = None if not event.style and event.value in _NULLS else event.value
        elif depth >= MAX_YAML_DEPTH:
            raise _refusal(event, "", f"nested deeper than the limit of {MAX_YAML_DEPTH}; check the brackets")
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self._sequence(key, depth + 1)
        else:
            value = self._mapping(key, depth + 1)
        if event.anchor:
            self._anchors[event.anchor] = value, self._values - before
        return value

    def _count(self, event: Any, key: str, values: int) -> None:
        self._values += values
        if self._values > MAX_YAML_VALUES:
            raise _refusal(event, key, f"over the limit of {MAX_YAML_VALUES:,} values, aliases included; use fewer")

    def _sequence(self, key: str, depth: int) -> list[Any]:
        items, suspect, spaced = [], None, False
        previous: Any = None
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            items.append(self._node(event, key, depth))
            if previous and event.start_mark.index - previous.end_mark.index > 1:
                spaced = True
            elif previous and not suspect and _halves_of_a_number(previous, event):
                suspect = previous, event
            previous = event
        if suspect and spaced:  # [1,5, 2] is not [1, 5, 2], whereas [1,5,2] is
            raise _decimal_comma(*suspect, key)
        return items

    def _mapping(self, key: str, depth: int) -> dict[str, Any]:
        own: dict[str, Any] = {}
        previous, inner = None, key
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            if previous and _halves_of_a_number(previous, event):
                raise _decimal_comma(previous, event, inner)
            name = self._node(event, key, depth)
            if not isinstance(name, str) or len(name) > _LONGEST_KEY:
                raise _refusal(event, key, "a key must be a word; check the brackets and colons")
            inner = f"{key}.{name}" if key else name
            if name in own:
                raise _refusal(event, inner, "given twice; keep one")
            previous = next(self._events)
            own[name] = self._node(previous, inner, depth)
        parents = own.pop("<<", [])
        for parent in parents if isinstance(parents, list) else [parents]:
            if not isinstance(parent, dict):
                raise _refusal(event, key, "`<<` merges only keys; point it at a mapping")
            own.update((name, value) for name, value in parent.items() if name not in own)
        return own


def _halves_of_a_number(first: Any, second: Any) -> bool:
    """Return whether two neighbouring events are what YAML makes of a number such as 1,5."""
    return bool(
        second.start_mark.index - first.end_mark.index == 1
        and second.start_mark.line == first.end_mark.line
        and _WHOLE.fullmatch(getattr(first, "value", ""))
        and _FRACTION.fullmatch(getattr(second, "value", ""))
        and not (first.style or second.style)
    )


def _decimal_comma(first: Any, second: Any, key: str) -> InputError:
    a, b = first.value, second.value
    return _refusal(first, key, f"{a},{b} looks like a decimal comma; write {a}.{b}, or `{a}, {b}` for two numbers")


def _refusal(event: Any, key: str, problem: str) -> InputError:
    line = f"line {event.start_mark.line + 1}"
    return InputError(problem, key=f"{key} ({line})" if key else line)
