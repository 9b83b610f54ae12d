"""Reading TOML files that people edit: any common encoding, checked values, and suggestions for misspelt keys."""

from __future__ import annotations

import logging
import math
import re
import tomllib
import unicodedata
from collections.abc import Collection, Mapping
from numbers import Integral, Real
from os import PathLike
from typing import Any

from stream_fusion.domain.errors import InputError
from stream_fusion.domain.text import as_western, closest, fold, is_other_script, is_undecoded, marked_encoding, quote
from stream_fusion.formats.degrees import parse_degrees

MAX_TOML_BYTES = 4 << 20
"""A node takes about 200 bytes."""
MAX_TOML_LINE = 10_000
"""Characters. The parser's time and memory grow with the square of a dotted key's length."""
REQUIRED: Any = object()
"""The default of a key that has none."""

_HINTS = (
    (r"(?i)^\s*(lat|lon)\s*=.*(\d[\s\u00b0:]+\d|\d\W*[NSEW]\b)", 'put it in quotes, with spaces: "41 18 02.5 N"'),
    (r"=\s*-?\d+,\d", "write numbers with a decimal point and no thousands marks"),
    (r"[\u2018\u2019\u201c\u201d\u201e]", 'use straight quotes, "like these"'),
    (r"=\s*\u2212", "use the plain minus sign, -"),
    (r"=\s*-?\.\d", "write a digit before the decimal point"),
    (r"=\s*-?[\d.]+\s*[^\W\deE]|\d\s*\u00b0", "leave the unit out: values are in metres, seconds and degrees"),
    (r"=\s*(True|False|TRUE|FALSE)", "write true and false in small letters"),
    (r"=\s*[^\W\d]", "put text in quotes"),
    (r"^\s*\w+\s*:", "write key = value"),
    (r"^\s*```", "remove the code fence"),
    (r"^\s*(//|;)", "begin a comment with #"),
    (r"^\s*\[[^\"]*[^\x00-\x7f]|^\s*\[[^\"]*\w \w", 'put a name with spaces or accents in quotes: [nodes."a name"]'),
)

_log = logging.getLogger(__name__)


def read_toml(path: str | PathLike[str]) -> dict[str, Any]:
    try:
        with open(path, "rb") as file:
            content = file.read(MAX_TOML_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if len(content) > MAX_TOML_BYTES:
        raise InputError(f"{path}: larger than the limit of {MAX_TOML_BYTES >> 20} MiB; is it the right file?")
    lines = re.split(r"\r\n|\r|\n", _decode(content, str(path)).replace("\u00a0", " "))
    for number, line in enumerate(lines, 1):
        if len(line) > MAX_TOML_LINE:
            raise InputError(f"{path}, line {number}: longer than the limit of {MAX_TOML_LINE:,} characters")
    try:
        return tomllib.loads("\n".join([*lines, ""]))
    except RecursionError:
        raise InputError(f"{path}: lists or tables are nested too deeply") from None
    except ValueError as error:
        raise _syntax_error(str(error), lines, str(path)) from None


def _decode(content: bytes, source: str) -> str:
    encoding = marked_encoding(content) or "utf-8"
    try:
        text = content.decode(encoding, "surrogateescape" if encoding.startswith("utf-8") else "strict")
    except UnicodeError:
        raise InputError(f"{source}: not valid {encoding.upper()} text; save it again as UTF-8") from None
    if not text.strip():
        raise InputError(f"{source} is empty")
    meant = re.sub(r"#[^\r\n]*", "", text)
    if is_other_script(meant):
        raise InputError(f"{source}: a name is in a code page that cannot be told; save the file as UTF-8")
    if is_undecoded(meant):
        _log.warning("%s is not UTF-8 and was read as Windows-1252; if names look wrong, save it as UTF-8", source)
    # One form for accents, or a name could look the same on two machines and give two topics.
    return unicodedata.normalize("NFC", as_western(text))


def _syntax_error(message: str, lines: list[str], source: str) -> InputError:
    place = re.search(r" \(at line (\d+), column \d+\)", message)
    if not place or int(place[1]) > len(lines):
        return InputError(f"{source}: not valid TOML: {message}")
    line, cause = lines[int(place[1]) - 1], message[: place.start()]
    if "overwrite" in cause or "twice" in cause:
        hint = "it is given twice, so remove or rename one"
    else:
        hint = next((hint for pattern, hint in _HINTS if re.search(pattern, line)), cause)
    return InputError(f"{source}, line {place[1]}: {quote(line.strip())} is not valid TOML: {hint}")


class Section:
    """One table of a document. Keys may be in any letter case; one that is not among ``keys`` is refused."""

    def __init__(self, table: Any, source: str, keys: Collection[str], path: str = "") -> None:
        self._source, self._path = source, path
        if not isinstance(table, Mapping):
            raise self.error(f"expected a table of keys, not {_describe(table)}")
        self._values: dict[str, Any] = {}
        for written, value in table.items():
            key = re.sub("[ -]", "_", fold(str(written)))
            if key not in keys:
                guess = closest(key, keys)
                advice = f'did you mean "{guess}"?' if guess else f"the keys here are {', '.join(keys)}"
                raise self.error(f"unknown key {quote(written)}; {advice}")
            if key in self._values:
                raise self.error(f'"{key}" is given twice')
            if value is not None:
                self._values[key] = value

    def __contains__(self, key: str) -> bool:
        return key in self._values

    @property
    def place(self) -> str:
        return f"{self._source}, [{self._path}]" if self._path else self._source

    def error(self, message: str) -> InputError:
        return InputError(f"{self.place}: {message}")

    def value(self, key: str) -> Any:
        """The value unchecked, or None where the key is absent."""
        return self._values.get(key)

    def number(
        self,
        key: str,
        default: Any = REQUIRED,
        *,
        above: float = -math.inf,
        least: float = -math.inf,
        most: float = math.inf,
        below: float = math.inf,
    ) -> Any:
        """A finite float, or ``default`` where the key is absent."""
        if key not in self:
            return self._default(key, default)
        number = self._checked_number(key, self._values[key], above, least, most)
        if number >= below:
            raise self.error(f"{key} must be less than {below:g}, not {number:.12g}")
        return number

    def degrees(self, key: str, *, least: float, most: float) -> float:
        """A latitude or longitude: a number, or text with minutes and seconds."""
        value = self.value(key)
        if not isinstance(value, str):
            return self.number(key, least=least, most=most)
        try:
            angle = parse_degrees(value, key)
        except ValueError as error:
            raise self.error(f"{key} is {quote(value)}; {error}") from None
        return self._checked_number(key, angle, -math.inf, least, most)

    def numbers(self, key: str, count: int, default: Any = REQUIRED) -> Any:
        """A tuple of ``count`` finite floats."""
        if key not in self:
            return self._default(key, default)
        values = self._values[key]
        if not isinstance(values, list | tuple) or len(values) != count:
            raise self.error(f"{key} must be a list of {count} numbers")
        return tuple(self._checked_number(key, value, -math.inf, -math.inf, math.inf) for value in values)

    def integer(self, key: str, default: Any = REQUIRED, *, least: float = -math.inf, most: float = math.inf) -> Any:
        if key not in self:
            return self._default(key, default)
        value = self._values[key]
        if not self.number(key, least=least, most=most).is_integer():
            raise self.error(f"{key} must be a whole number, not {value}")
        return int(value)

    def text(self, key: str, default: Any = REQUIRED, choices: Collection[str] | None = None) -> Any:
        if key not in self:
            return self._default(key, default)
        value = self._values[key]
        if not isinstance(value, str):
            raise self.error(f"{key} must be text in quotes, not {_describe(value)}")
        if choices is None:
            return value.strip()
        if fold(value) not in choices:
            raise self.error(f"{key} must be one of {', '.join(choices)}, not {quote(value)}")
        return fold(value)

    def flag(self, key: str, default: Any = REQUIRED) -> Any:
        if key not in self:
            return self._default(key, default)
        if not isinstance(self._values[key], bool):
            raise self.error(f"{key} must be true or false, not {_describe(self._values[key])}")
        return self._values[key]

    def section(self, key: str, keys: Collection[str]) -> Section:
        """The table ``[key]``, which is empty where it is absent."""
        return self._child(self._values.get(key, {}), key, keys)

    def named_sections(self, key: str, keys: Collection[str]) -> dict[str, Section]:
        """The tables ``[key.NAME]``."""
        tables = self._values.get(key, {})
        if not isinstance(tables, Mapping) or not all(isinstance(table, Mapping) for table in tables.values()):
            raise self.error(f"each of the {key} needs a table of its own, headed [{key}.NAME]")
        return {str(name): self._child(table, f"{key}.{quote(name)[1:-1]}", keys) for name, table in tables.items()}

    def sections(self, key: str, keys: Collection[str]) -> list[Section]:
        """The tables ``[[key]]``."""
        tables = self._values.get(key, [])
        if not isinstance(tables, list | tuple):
            raise self.error(f"each {key} needs a table of its own, headed [[{key}]]")
        return [self._child(table, f"{key} {number}", keys) for number, table in enumerate(tables, 1)]

    def _child(self, table: Any, name: str, keys: Collection[str]) -> Section:
        return Section(table, self._source, keys, f"{self._path}.{name}" if self._path else name)

    def _default(self, key: str, default: Any) -> Any:
        if default is REQUIRED:
            raise self.error(f'"{key}" is missing; add a line {key} = ...')
        return default

    def _checked_number(self, key: str, value: Any, above: float, least: float, most: float) -> float:
        if isinstance(value, bool) or not isinstance(value, Real):
            advice = "; write it without quotes or a unit" if isinstance(value, str) else ""
            raise self.error(f"{key} must be a number, not {_describe(value)}{advice}")
        number = math.inf if isinstance(value, Integral) and abs(int(value)) >> 1000 else float(value)
        if not math.isfinite(number):
            raise self.error(f"{key} must be a finite number, not {number}")
        for broken, bound in (
            (number <= above, f"more than {above:g}"),
            (number < least, f"at least {least:g}"),
            (number > most, f"at most {most:g}"),
        ):
            if broken:
                raise self.error(f"{key} must be {bound}, not {number:.12g}")
        return number


def _describe(value: Any) -> str:
    if isinstance(value, Mapping | list | tuple):
        return "a table" if isinstance(value, Mapping) else "a list"
    return f"the text {quote(value)}" if isinstance(value, str) else quote(value)[1:-1].lower()
