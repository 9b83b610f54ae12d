"""Imports point one way, name only declared packages, and stay light where they must."""

import ast
import re
import subprocess
import sys
import tomllib
from graphlib import TopologicalSorter
from importlib.metadata import packages_distributions
from importlib.util import resolve_name

import pytest

from nodes.cli.main import main as radar_node
from stream_fusion.cli.main import main as stream_fusion
from tests.data import ROOT

BELOW = {
    "domain": set(),
    "formats": {"em", "domain"},
    "em": {"domain"},
    "tracking": {"em", "formats", "domain"},
    "mqtt": {"shell", "formats", "domain"},
    "shell": {"formats", "domain"},
    "worker": {"mqtt", "shell", "tracking", "formats", "domain"},
    "offline": {"shell", "tracking", "formats", "domain"},
    "demo": {"mqtt", "shell", "formats", "domain"},
    "view": {"offline", "mqtt", "shell", "tracking", "em", "formats", "domain"},
    "soak": {"mqtt", "shell", "tracking", "formats", "domain"},
    "cli": {"soak", "view", "demo", "offline", "worker", "mqtt", "shell", "tracking", "em", "formats", "domain"},
    "nodes": {"mqtt", "shell", "formats", "domain"},
}
"""What each layer may import, beside itself."""
HEAVY = {"numba", "numpy", "scipy", "pyproj", "matplotlib", "paho", "rich"}


def module_name(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


def imported_by(path):
    """Every name that a file imports, inside functions too."""
    package = ".".join(path.relative_to(ROOT).parent.parts)
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{source}.{alias.name}" for alias in node.names)


IMPORTS = {
    module_name(path): set(imported_by(path))
    for package in ("stream_fusion", "nodes")
    for path in (ROOT / package).rglob("*.py")
}


def layer(name):
    top, _, rest = name.partition(".")
    return {"nodes": "nodes", "stream_fusion": rest.partition(".")[0]}.get(top)


def loaded_after(code):
    program = f"import sys\n{code}\nprint(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", program], cwd=ROOT, capture_output=True, text=True, check=True)
    return set(done.stdout.splitlines()[-1].split())


def test_imports_point_one_way():
    upward = [
        f"{module} imports {name}"
        for module, names in IMPORTS.items()
        if module not in ("stream_fusion", "stream_fusion.__main__")
        for name in names
        if layer(name) not in {None, layer(module), *BELOW[layer(module)]}
    ]
    assert upward == []


def test_no_imports_go_in_a_circle():
    def module_of(name):
        return name if name in IMPORTS else name.rpartition(".")[0]

    graph = {module: {module_of(name) for name in names if layer(name)} for module, names in IMPORTS.items()}
    order = list(TopologicalSorter(graph).static_order())  # raises CycleError, which names the circle
    assert order.index("stream_fusion.domain.network") < order.index("stream_fusion.formats.network_file")


def test_no_import_of_the_nodes_leads_to_numba_or_the_tracker():
    reached, pending = set(), {module for module in IMPORTS if layer(module) == "nodes"}
    while pending:
        reached |= pending
        names = {name for module in pending for name in IMPORTS.get(module, ())}
        pending = {name if name in IMPORTS else name.rpartition(".")[0] or name for name in names} - reached
    assert "stream_fusion.mqtt.link" in reached
    assert [name for name in reached if name.startswith("numba") or layer(name) in ("em", "tracking")] == []


def test_loading_all_of_the_nodes_loads_no_numba():
    loaded = loaded_after("\n".join(f"import {module}" for module in IMPORTS if layer(module) == "nodes"))
    assert "nodes.publisher" in loaded
    assert not {"numba", "llvmlite"} & loaded


@pytest.mark.parametrize(("package", "program"), [("stream_fusion", stream_fusion), ("nodes", radar_node)])
def test_help_loads_nothing_heavy(package, program):
    calls = [f"main({[*words, '--help']}, standalone_mode=False)" for words in [[], *zip(program.list_commands(None))]]
    assert HEAVY & loaded_after("\n".join([f"from {package}.cli.main import main", *calls])) == set()


def test_each_package_that_is_imported_is_declared_and_each_declared_one_is_used():
    def canonical(requirement):
        return re.match(r"[\w.-]+", requirement)[0].lower().replace("_", "-")

    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    required = set(map(canonical, project["dependencies"]))
    extras = project["optional-dependencies"]
    optional = {canonical(line) for extra in re.findall(r"\w+", extras["all"][0])[2:] for line in extras[extra]}
    tops = {name.partition(".")[0] for names in IMPORTS.values() for name in names if not layer(name)}
    providers = packages_distributions() | {"backports": ["backports.zstd"]}
    used = {canonical(providers[top][0]) for top in tops - sys.stdlib_module_names - {"compression"}}
    # llvmlite comes with numba, and distributed with Dask's extra.
    assert used - required - optional - {"llvmlite", "distributed"} == set()
    assert required - used == set()
