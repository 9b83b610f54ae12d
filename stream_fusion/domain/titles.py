"""Which column holds which field, and in what unit."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from stream_fusion.domain.errors import InputError
from stream_fusion.domain.text import closest, fold, is_undecoded, listing, quote, readable
from stream_fusion.domain.vocabulary import Field, Scale

LONGEST_TITLE = 200
"""Characters. A longer cell is prose, and is not taken apart."""
MOST_GUESSES = 200
"""Titles that are searched for a misspelling."""

_CHOSEN, _OWN_NAME, _OWN_NAME_AND_UNIT, _ALIAS, _UNKNOWN_UNIT = range(5)
"""How well a title names a field. The best column is taken."""
_REMARK = re.compile(r"(cw|clockwise)?(from(true)?north)?$|since(epoch|1970)$|a?msl$")
"""What can follow a unit and says only what holds anyway."""


@dataclass(frozen=True)
class Column:
    field: Field
    title: str
    scale: Scale | None = None
    """None where no unit is stated."""


class _Match(NamedTuple):
    rank: int
    place: int
    column: Column


class Schema:
    """The fields that a reader is after.

    ``needs`` lists the sets of fields of which a table must have one. ``choices`` are the user's own: a field's name
    to ``TITLE``, ``TITLE:UNIT`` or a column's number; or to nothing, to leave the field out.
    """

    def __init__(
        self, fields: Sequence[Field], needs: Sequence[Sequence[str]], choices: Mapping[str, str] | None = None
    ) -> None:
        self.fields = {field.name: field for field in fields}
        self.needs = needs
        self._choices = dict(self._choice(name, str(choice)) for name, choice in (choices or {}).items())
        self._names = {
            name: field
            for field in fields
            if field.name not in self._choices
            for name in (_squash(field.name), *field.aliases)
        }

    @property
    def is_positional(self) -> bool:
        """Whether the user has given a whole set of fields by column number, so that no header is needed."""
        numbered = {name for name, (title, _) in self._choices.items() if title.isdecimal()}
        return any(numbered.issuperset(need) for need in self.needs)

    def missing(self, titles: Sequence[str]) -> list[str]:
        """The fewest fields that a header lacks."""
        found = self._matches(titles)
        chosen = [name for name, (title, _) in self._choices.items() if title]
        return min(
            ([name for name in dict.fromkeys([*need, *chosen]) if name not in found] for need in self.needs), key=len
        )

    def columns(self, titles: Sequence[str]) -> dict[int, Column]:
        """The columns to read, by place. Raises ``InputError``, with no place in its text, where that is unclear."""
        columns, found = {}, self._matches(titles)
        needed = next((need for need in self.needs if found.keys() >= set(need)), ())
        for name, matches in found.items():
            best, *others = sorted(matches, key=lambda match: match.rank)
            title, is_ambiguous = quote(best.column.title), bool(others) and others[0].rank == best.rank
            can_do_without = best.column.field.is_optional and name not in needed and best.rank != _CHOSEN
            if can_do_without and (is_ambiguous or best.rank == _UNKNOWN_UNIT):
                continue
            if best.rank == _UNKNOWN_UNIT:
                raise InputError(f"the unit of column {title} is not known; {_unit_advice(best.column.field)}")
            if is_ambiguous:
                raise InputError(
                    f"columns {title} and {quote(others[0].column.title)} could both be the {name}, "
                    f"which is ambiguous; choose one with --column {name}=TITLE or --column {name}=NUMBER"
                )
            columns[best.place] = best.column
        return columns

    def explain_missing(self, titles: Sequence[str], kind: str = "column") -> str:
        missing = self.missing(titles)
        shown = [readable(title) for title in titles if readable(title)]
        if missing[0] in self._choices and self._choices[missing[0]][0]:
            message = f"there is no {kind} {quote(self._choices[missing[0]][0])}; it has {listing(shown)}"
        else:
            taken = {match.column.title for matches in self._matches(titles).values() for match in matches}
            example = f"--column {missing[0]}={_example(missing[0], [title for title in shown if title not in taken])}"
            needs = ", or ".join(" + ".join(need) for need in self.needs)
            message = (
                f"no {kind} for {' and '.join(missing)} among {listing(shown)} (it needs {needs}); "
                f"if one has another name, say so with {example}"
            )
        if any(map(is_undecoded, titles)):
            message += "; the file is not UTF-8, so name its code page with --encoding"
        return message

    def _choice(self, name: str, choice: str) -> tuple[str, tuple[str, Scale | None]]:
        field = self.fields.get("_".join(_words(name)))
        if field is None:
            guess = closest(name, self.fields)
            advice = f'did you mean "{guess}"?' if guess else f"the fields are {', '.join(self.fields)}"
            raise InputError(f"--column: there is no field {quote(name)}; {advice}")
        title, colon, unit = choice.rpartition(":")
        if not colon or field.units is None or not unit.strip():
            return field.name, (choice.removesuffix(":").strip(), None)
        if _squash(unit) not in field.units:
            raise InputError(f"--column {field.name}: the unit {quote(unit)} is not known; {_unit_advice(field)}")
        return field.name, (title.strip(), field.units[_squash(unit)])

    def _matches(self, titles: Sequence[str]) -> dict[str, list[_Match]]:
        matches: dict[str, list[_Match]] = {}
        titles = [readable(title) for title in titles]
        taken = set()
        for name, (wanted, scale) in self._choices.items():
            places = [place for place, title in enumerate(titles) if wanted and fold(title) == fold(wanted)]
            if not places and wanted.isdecimal() and 0 < int(wanted) <= len(titles):
                places = [int(wanted) - 1]
            for place in places:
                column = Column(
                    self.fields[name], titles[place], scale or _stated_scale(titles[place], self.fields[name])
                )
                matches.setdefault(name, []).append(_Match(_CHOSEN, place, column))
                taken.add(place)
        for place, title in enumerate(titles):
            if place not in taken and 0 < len(title) <= LONGEST_TITLE and (match := self._match(place, title)):
                matches.setdefault(match.column.field.name, []).append(match)
        return matches

    def _match(self, place: int, title: str) -> _Match | None:
        words = _words(title)
        for count in range(len(words), 0, -1):
            name, unit = "".join(words[:count]), "".join(words[count:])
            if field := self._names.get(name):
                is_own = name == _squash(field.name)
                column = Column(field, title, field.scaled_aliases.get(name))
                if not unit:
                    return _Match(_OWN_NAME if is_own else _ALIAS, place, column)
                if (scale := unit_scale(unit.removeprefix("in"), field)) is not None:
                    return _Match(_OWN_NAME_AND_UNIT if is_own else _ALIAS, place, replace(column, scale=scale))
                if _words(re.split(r"[(\[]", title)[0]) == words[:count]:
                    return _Match(_ALIAS if field.units in (None, {}) else _UNKNOWN_UNIT, place, column)
        return None


def unit_scale(unit: str, field: Field) -> Scale | None:
    return (field.units or {}).get(_REMARK.sub("", _squash(unit)))


def _example(name: str, titles: Sequence[str]) -> str:
    """What to give --column for a field. Further words in a likely title may be a unit, which must not be lost."""
    for title in titles[:MOST_GUESSES]:
        if name in _words(title):
            return f"{quote(title)}:UNIT"
        if closest(title, [name]):
            return quote(title)
    return "TITLE"


def _stated_scale(title: str, field: Field) -> Scale | None:
    """The unit at the end of a title whose beginning can be anything."""
    words = _words(title)
    scales = (unit_scale("".join(words[count:]), field) for count in range(1, len(words)))
    return next(filter(None, scales), field.scaled_aliases.get("".join(words)))


def _unit_advice(field: Field) -> str:
    first_names = {scale: name for name, scale in reversed(list((field.units or {}).items()))}
    units = ", ".join(name for name in field.units or () if name in first_names.values())
    return f"{field.name} can be in {units}: give one with --column {field.name}=TITLE:UNIT"


def _words(title: str) -> list[str]:
    """``slantRange (km)`` gives slant, range, km."""
    spaced = re.sub("[\u00b0\u00ba]", " deg ", title[:LONGEST_TITLE])
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", spaced))
    return re.findall(r"[^\W_]+", spaced.casefold())


def _squash(text: str) -> str:
    return "".join(_words(text))
