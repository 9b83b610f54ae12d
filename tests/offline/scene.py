"""A small scene on disk, and the commands run in this process."""

import csv
from pathlib import Path

import numpy as np
from click.testing import CliRunner

from stream_fusion.cli.main import main

START = 1_700_000_000
NETWORK = """name = "small"
[targets]
max_speed = 50
max_acceleration = 1
[origin]
lat = 50
lon = 4
[nodes.a]
sigma_position = 2
scan_period = 1
[nodes.b]
x = 500
y = 0
sigma_position = 2
scan_period = 1
"""
TARGETS = [(-800, 300, 20, 5), (400, -900, -10, 15), (1500, 1200, 8, -25)]
"""x, y, vx, vy"""


def scene_rows(seed=0, seconds=30):
    """Rows of time, node, x, y and the target, which is -1 for clutter."""
    chance, rows = np.random.default_rng(seed), []
    for second in range(seconds):
        for node, site, phase in (("a", 0, 0.25), ("b", 500, 0.75)):
            time = second + phase
            places = [(x + vx * time, y + vy * time) for x, y, vx, vy in TARGETS] + [chance.uniform(-9000, 9000, 2)]
            for target, (x, y) in zip([0, 1, 2, -1], places + chance.normal(0, 2, (4, 2)), strict=True):
                rows.append((START + time, node, round(x - site, 2), round(y, 2), target))
    return rows


def write_scene(path, rows):
    Path(path).write_text("time,node,x,y\n" + "".join(f"{t},{node},{x},{y}\n" for t, node, x, y, _ in rows))


def run(command, status=0, **options):
    result = CliRunner().invoke(main, command.split(), catch_exceptions=False, **options)
    assert result.exit_code == status, result.output
    return result


def read_csv(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def files_in(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}
