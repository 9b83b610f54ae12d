"""The reference pages say what the code does."""

import re
import tomllib

from stream_fusion import Network
from stream_fusion.domain import names
from stream_fusion.domain.vocabulary import PLOT_FIELDS
from stream_fusion.formats import areas, limits, network_file, toml_file
from tests.data import ROOT

FORMATS, NETWORK = ((ROOT / "docs" / name).read_text("utf-8") for name in ("formats.md", "network.md"))


def test_every_other_name_of_a_column_is_listed():
    listed = dict(re.findall(r"^\| `(\w+)` \|[^|]*\| ([\w, ]+) \|$", FORMATS.split("### Units")[0], re.MULTILINE))
    assert {name: tuple(aliases.replace("_", "").split(", ")) for name, aliases in listed.items()} == {
        field.name: field.aliases for field in PLOT_FIELDS.values() if field.aliases
    }


def test_every_limit_is_stated():
    stated = FORMATS.split("## Limits")[1]
    for module in (areas, limits, names, network_file, toml_file):
        for name, value in vars(module).items():
            if name.startswith("MAX_"):
                assert (f"{value >> 20} MiB" if name.endswith("BYTES") else f"{value:,}") in stated, name


def test_the_network_page_has_a_valid_example_and_every_key():
    assert Network.from_dict(tomllib.loads(NETWORK.split("```toml")[1].split("```")[0])).node_names == ("r1",)
    for key in network_file.NODE_KEYS + network_file.TARGET_KEYS + network_file.TRACKING_KEYS:
        assert f"{key}`" in NETWORK
