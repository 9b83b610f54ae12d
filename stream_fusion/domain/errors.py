"""The errors that a user is meant to read. Each message says where, what, and what to do."""


class FusionError(Exception):
    """Something outside the input went wrong: a refused login, a full disk. Commands exit with 1."""


class InputError(FusionError, ValueError):
    """A file, message, argument or option is not valid. Commands exit with 2."""
