"""Installed outside the checkout, from a wheel and from a git URL. Dependencies are borrowed from this environment."""

import csv
import os
import shutil
import site
import subprocess
import sys
import venv
import zipfile
from contextlib import contextmanager

import pytest

from tests.data import ROOT
from tests.needs import require

PACKAGES = ("stream_fusion", "nodes")
PATIENCE = 600
"""Seconds: enough to compile the kernels, should the cache be cold."""
NETWORK = """
name = "installed"
targets = {max_speed = 30.0, max_acceleration = 1.0}
nodes.radar = {sigma_position = 1.0, scan_period = 1.0}
"""


def run(*command, cwd):
    env = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    done = subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True, timeout=PATIENCE)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    """Built from the source distribution, as a release would be."""
    folder = tmp_path_factory.mktemp("dist")
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, ROOT, cwd=folder)
    return next(folder.glob("*.whl"))


@pytest.fixture
def git_url(tmp_path):
    """Of the files as they are now, whether or not this is a checkout with all committed."""
    git, repository = require("git"), tmp_path / "repository"
    for package in PACKAGES:
        shutil.copytree(ROOT / package, repository / package)
    for path in (*ROOT.glob("LICENSE*"), *(ROOT / name for name in ("pyproject.toml", "README.md", ".gitignore"))):
        shutil.copy(path, repository)
    settings = ["-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"]
    for step in (["init"], ["add", "."], ["commit", "--no-verify", "-m", "Snapshot"]):
        run(git, *settings, *step, cwd=repository)
    return f"git+{repository.as_uri()}"


def install(source, home):
    venv.create(home, symlinks=True)
    # A folder that a .pth file names has its own .pth files left unread, so the editable checkout stays out of sight.
    packages = next(home.glob("lib/python*/site-packages"))
    (packages / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--ignore-installed", "--disable-pip-version-check"]
    run(home / "bin/python", "-m", "pip", "install", *offline, source, cwd=home)
    for package in PACKAGES:
        place = run(home / "bin/python", "-c", f"import {package}; print({package}.__file__)", cwd=home)
        assert place.startswith(str(packages))
    return packages


@contextmanager
def read_only(folder):
    """Gives the words to put before a command. Root ignores permissions, so it gets a read-only mount."""
    if os.geteuid() == 0:
        require("namespaces")
        script = 'mount --bind "$0" "$0" && mount -o remount,bind,ro "$0" && exec "$@"'
        yield [require("unshare"), "--mount", "sh", "-c", script, folder]
        return
    subprocess.run(["chmod", "-R", "a-w", folder], check=True)
    try:
        yield []
    finally:
        subprocess.run(["chmod", "-R", "u+w", folder], check=True)


def check_programs(home, folder, prefix=()):
    (folder / "network.toml").write_text(NETWORK)
    (folder / "plots.csv").write_text("time,x,y\n" + "".join(f"{t}.5,{5 * t + 2.5},300\n" for t in range(30)))
    program = [*prefix, home / "bin/stream-fusion"]
    run(*program, "track", "plots.csv", "--network", "network.toml", "--out", "tracks.csv", cwd=folder)
    with (folder / "tracks.csv").open() as file:
        last = list(csv.DictReader(file))[-1]
    assert [float(last[key]) for key in ("time", "x", "y", "vx")] == pytest.approx([30, 150, 300, 5], abs=1)
    assert "confirmed" in run(*program, "demo", "--duration", "1", cwd=folder)
    assert "simulate" in run(*prefix, home / "bin/radar-node", "--help", cwd=folder)


def test_the_wheel_holds_every_file_of_the_packages_and_no_other(wheel):
    files = [path for package in PACKAGES for path in (ROOT / package).rglob("*") if path.is_file()]
    expected = {path.relative_to(ROOT).as_posix() for path in files if "__pycache__" not in path.parts}
    with zipfile.ZipFile(wheel) as archive:
        assert {name for name in archive.namelist() if ".dist-info/" not in name} == expected
    assert {"stream_fusion/py.typed", "nodes/py.typed"} <= expected


def test_from_a_git_url(git_url, tmp_path):
    install(git_url, tmp_path / "home")
    check_programs(tmp_path / "home", tmp_path)


def test_from_a_wheel_with_read_only_site_packages(wheel, tmp_path):
    packages = install(wheel, tmp_path / "home")
    with read_only(tmp_path / "home") as prefix:
        assert subprocess.run([*prefix, "touch", packages / "stream_fusion/new"], capture_output=True).returncode
        check_programs(tmp_path / "home", tmp_path, prefix)
