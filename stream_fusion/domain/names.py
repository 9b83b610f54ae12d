"""The names of networks and nodes, each of which becomes one level of a topic."""

from stream_fusion.domain.errors import InputError
from stream_fusion.domain.text import quote

MAX_NAME_LENGTH = 64
"""Characters. A name also has to fit into a client id and a file name."""
WORKER = "worker"
"""The worker's name on the status topic, which no node may have."""

_RESERVED = "/+#\\"


def check_name(name: str, what: str) -> str:
    """Return a name that cannot alter a topic or a path; else raise ``InputError``, calling it ``what``."""
    reserved = next((char for char in name if char in _RESERVED or not char.isprintable()), None)
    if reserved is not None:
        fault = f"holds {quote(reserved)}"
    elif not name.strip(". "):
        fault = "is empty" if not name else "has only dots and spaces"
    elif name != name.strip():
        fault = "begins or ends with a space"
    elif len(name) > MAX_NAME_LENGTH:
        fault = f"is longer than {MAX_NAME_LENGTH} characters"
    else:
        return name
    raise InputError(f"{what} {quote(name)} {fault}; a name is part of a topic, so keep to letters, digits, - and _")
