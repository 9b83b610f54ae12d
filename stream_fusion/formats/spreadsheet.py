"""Keeping a name from being run as a formula when a CSV is opened in a spreadsheet."""

import re

# A cell also begins after a semicolon or a tab, where a spreadsheet is set to split at those.
_FORMULA = re.compile(r"""(^|[;\t])(?=['" ]*[=+\-@])""")
_GUARDED = re.compile(r"""(^|[;\t])'(?=['" ]*[=+\-@])""")


def text_cell(text: str) -> str:
    """A CSV cell that stays text: an apostrophe goes before what would begin a formula."""
    text = _FORMULA.sub(r"\1'", text)
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;\s]', text) else text


def unguard(text: str) -> str:
    """Take out the apostrophes that ``text_cell`` put in."""
    return _GUARDED.sub(r"\1", text)
