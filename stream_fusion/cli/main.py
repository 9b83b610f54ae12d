"""The stream-fusion program."""

from stream_fusion.shell.commands import Program

main = Program(
    "stream-fusion",
    "stream_fusion.cli",
    {
        "demo": "Run a broker, simulated radars and the worker, and show the tracks.",
        "run": "Fuse a network's plots from a broker and publish the tracks.",
        "track": "Track recorded logs, with no broker.",
        "cluster": "Fit straight lines to one batch of x, y points.",
        "convert": "Turn a log of any known format into a CSV of plots.",
        "init": "Write a first network file from a recording.",
        "broker": "Run a local MQTT broker.",
        "watch": "Show a network's tracks as a live table.",
        "view": "Show a recording, or a live network, on a map in a browser.",
        "record": "Write a network's messages to a log that can be replayed.",
        "score": "Compare tracks with truth: GOSPA, switches, IDF1.",
        "soak": "Load the whole pipeline, inject faults, and account for every plot.",
    },
    "A radar fusion centre: plots in, tracks out.",
)
