"""Text as people save and type it."""

import codecs
import re
import unicodedata
from collections.abc import Iterable
from difflib import get_close_matches

LONGEST_QUOTE = 60
"""Characters of the input that a message repeats."""
LONGEST_LISTING = 12
"""Names that a message lists."""
FALLBACK_ENCODING = "cp1252"
"""What bytes that are not UTF-8 are taken for: the commonest Windows code page."""

_PADDING = " \t\n\0\x1a\xa0\u200b\u3000\ufeff"
_UNDECODED = re.compile("[\udc80-\udcff]+")
# In a Western name the accented letters stand among plain ones. A run of high bytes is another script.
_OTHER_SCRIPT = re.compile("[\udc80-\udcff]{3}|(?:[\udc80-\udc9f].){2}|(?<![A-Za-z])[\udc80-\udcff]{2}(?![a-z])")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it begins with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a file's first bytes show, by a byte-order mark or by the zero bytes of bare UTF-16."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:256:2], head[1:256:2]
    for letters, zeros, encoding in ((even, odd, "utf-16-le"), (odd, even, "utf-16-be")):
        if len(zeros) > 1 and zeros.count(0) > 0.8 * len(zeros) and 0 not in letters:
            return encoding
    return None


def is_undecoded(text: str) -> bool:
    """Whether it holds bytes that are not UTF-8, which the error handler "surrogateescape" has kept."""
    return not text.isascii() and _UNDECODED.search(text) is not None


def is_other_script(text: str) -> bool:
    """Whether such bytes are plainly not in ``FALLBACK_ENCODING``."""
    return _OTHER_SCRIPT.search(text) is not None


def as_western(text: str) -> str:
    """The text with such bytes read in ``FALLBACK_ENCODING``."""
    return _UNDECODED.sub(
        lambda run: run[0].encode("utf-8", "surrogateescape").decode(FALLBACK_ENCODING, "replace"), text
    )


def readable(text: str) -> str:
    """A cell without its padding, and with any bytes that were not UTF-8 read in a code page."""
    return (text if text.isascii() else as_western(text)).strip(_PADDING)


def fold(text: str) -> str:
    """What is left of a word when letter case, width, the form of accents and outer spaces do not count."""
    return unicodedata.normalize("NFKC", text).casefold().strip()


def quote(value: object) -> str:
    """A value from the input, made short and harmless to a terminal."""
    text = str(value)
    shown = "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text[:LONGEST_QUOTE])
    return f'"{shown}{"..." if len(text) > LONGEST_QUOTE else ""}"'


def listing(names: Iterable[str]) -> str:
    """Names from the input, with commas between them, cut short where they are many."""
    shown = [quote(name)[1:-1] for name in names]
    more = len(shown) - LONGEST_LISTING
    return ", ".join(shown[:LONGEST_LISTING]) + (f" and {more} more" if more > 0 else "")


def closest(word: str, known: Iterable[str]) -> str | None:
    """The known word that ``word`` is most likely a misspelling of."""
    word, known = fold(word)[:LONGEST_QUOTE], list(known)
    # A word that is spelt out comes first: "latitude" is meant for "lat", however much it is like "altitude".
    spelt_out = [short for short in known if len(short) > 2 and word.startswith(short)]
    return max(spelt_out, key=len) if spelt_out else next(iter(get_close_matches(word, known, 1, 0.7)), None)
