"""Waiting for a condition, with a deadline that a loaded machine can meet."""

import time

DEADLINE = 120.0


def wait_for(condition, what="the condition", timeout=DEADLINE):
    """The first true value of ``condition()``."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited {timeout:g} s in vain for {what}"
        time.sleep(0.02)
    return value
