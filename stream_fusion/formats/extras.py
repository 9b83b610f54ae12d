"""Libraries that only some formats need."""

from importlib.util import find_spec

from stream_fusion.domain.errors import InputError


def require(module: str, extra: str, what: str) -> None:
    if find_spec(module) is None:
        raise InputError(f"{what} needs {module}; run pip install {module}, or pip install '.[{extra}]' in a checkout")
