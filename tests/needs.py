"""What a test needs from the machine. Where it is absent the test skips, saying why; in CI a skip is a failure."""

import re
import subprocess
from functools import cache

import pytest

from stream_fusion.mqtt.local_broker import find_program
from tests.data import DATA

AND = ", and "
DEBIAN_PACKAGES = {
    "ip": "iproute2",
    "mosquitto_passwd": "mosquitto",
    "mosquitto_pub": "mosquitto-clients",
    "mosquitto_sub": "mosquitto-clients",
}


@cache
def why_absent(need):
    """None if it is there. A need is "data", "namespaces", or the name of a program."""
    if need == "data":
        return None if DATA.is_dir() else "the recordings are not here; set STREAM_FUSION_SHARED to their folder"
    if need == "namespaces":
        unshare = find_program("unshare")
        allowed = unshare and subprocess.run([unshare, "--net", "--mount", "true"], capture_output=True).returncode == 0
        return None if allowed else "making network and mount namespaces needs Linux and root"
    return None if find_program(need) else f"{need} is not installed (Debian: {DEBIAN_PACKAGES.get(need, need)})"


def needs(*things):
    """A mark for a test or a module: ``@needs("tshark", "data")``."""
    reasons = [reason for thing in things if (reason := why_absent(thing))]
    return pytest.mark.skipif(bool(reasons), reason=AND.join(reasons))


def require(thing):
    """The same inside a test or a fixture. Returns the path of a program."""
    if reason := why_absent(thing):
        pytest.skip(reason)
    return find_program(thing)


def remedies(reasons):
    """What to do about some reasons for skipping, in one line."""
    packages = sorted({name for reason in reasons for name in re.findall(r"\(Debian: (\S+)\)", reason)})
    others = {part for reason in reasons for part in reason.split(AND) if "(Debian: " not in part}
    install = [f"programs are missing; sudo apt-get install {' '.join(packages)}"] if packages else []
    return " ".join(f"{text[0].upper()}{text[1:]}." for text in [*install, *sorted(others)])
