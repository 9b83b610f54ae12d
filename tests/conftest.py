"""Real brokers, child processes and subscribers, each stopped when its test ends."""

import os
from contextlib import ExitStack
from itertools import count

import pytest

from stream_fusion.mqtt.local_broker import LocalBroker
from stream_fusion.shell.processes import RADAR_NODE, STREAM_FUSION, Child
from tests.needs import remedies, require
from tests.subscriber import Subscriber

PROGRAMS = {"stream-fusion": STREAM_FUSION, "radar-node": RADAR_NODE}


@pytest.fixture
def mosquitto():
    """Mosquitto with its default settings."""
    require("mosquitto")
    with LocalBroker(kind="mosquitto", settings=()) as running:
        yield running


@pytest.fixture(params=["mosquitto", "embedded"])
def broker(request):
    """Each of the two brokers in turn."""
    if request.param == "mosquitto":
        yield request.getfixturevalue("mosquitto")
    else:
        with LocalBroker(kind="embedded") as running:
            yield running


@pytest.fixture
def spawn(tmp_path_factory):
    """``spawn("stream-fusion", "run", ...)`` gives a started ``Child``. A failed test shows what each one wrote."""
    folder, numbers = tmp_path_factory.mktemp("output"), count()

    def finish(child):
        child.kill()
        print(f"--- {' '.join(child.command)}\n{child.output()[-4000:]}")

    def start(program, *arguments, **options):
        command = [*PROGRAMS.get(program, [program]), *arguments]
        child = Child(str(program), command, folder / f"{next(numbers)}.log", **options).start()
        stack.callback(finish, child)
        return child

    with ExitStack() as stack:
        yield start


@pytest.fixture
def subscribe():
    """``subscribe(broker, "fusion/+/tracks", ...)`` gives a ``Subscriber``; with no filter it hears ``fusion/#``."""

    def start(broker, *filters, **options):
        subscriber = Subscriber(broker.port, *filters, **options)
        stack.callback(subscriber.close)
        return subscriber

    with ExitStack() as stack:
        yield start


def _fail_a_skip_in_ci(report):
    if report.skipped and os.environ.get("CI", "").lower() in ("true", "1") and not hasattr(report, "wasxfail"):
        report.outcome, report.longrepr = "failed", f"No test may skip in CI. {report.longrepr[2]}"
    return report


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport():
    return _fail_a_skip_in_ci((yield))


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_make_collect_report():
    return _fail_a_skip_in_ci((yield))


def pytest_make_parametrize_id(val, argname):
    """Bytes may hold the time, as gzip's and zip's do, and all of xdist's workers must collect the same names."""
    return argname if isinstance(val, bytes) else None


def pytest_unconfigure(config):
    """The last lines of a run say what was skipped, and how to get it run."""
    terminal = config.pluginmanager.get_plugin("terminalreporter")
    if terminal and (skipped := terminal.stats.get("skipped")):
        folders = sorted({report.nodeid.partition("::")[0].rpartition("/")[0] or "." for report in skipped})
        terminal.write_line(f"Skipped: {len(skipped)}, in {', '.join(folders)}.", yellow=True)
        terminal.write_line(remedies([report.longrepr[2].removeprefix("Skipped: ") for report in skipped]))
