"""An absent tool is a skip that says why, and in CI a failure."""

import sys

import pytest

from tests.data import ROOT
from tests.waiting import DEADLINE

TESTS = """
from tests.needs import needs, require

@needs("absent-tool")
def test_marked():
    pass

def test_requiring():
    require("absent-tool")
"""


@pytest.mark.parametrize(("ci", "status", "summary"), [("", 0, "2 skipped"), ("true", 1, "1 failed, 1 error")])
def test_an_absent_tool(ci, status, summary, spawn, tmp_path):
    (tmp_path / "some").mkdir()
    (tmp_path / "some/test_absent.py").write_text(TESTS)
    env = {"CI": ci, "PYTHONPATH": str(ROOT), "PYTEST_ADDOPTS": "", "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    run = spawn(sys.executable, "-m", "pytest", "-ra", "-p", "tests.conftest", env=env, cwd=tmp_path)
    assert run.wait(DEADLINE) == status
    assert summary in run.output()
    assert "absent-tool is not installed" in run.output()
    closing = ["Skipped: 2, in some.", "Programs are missing; sudo apt-get install absent-tool."]
    assert (run.output().splitlines()[-2:] == closing) == (not ci)
