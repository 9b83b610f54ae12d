"""The radar-node program."""

from stream_fusion.shell.commands import Program

main = Program(
    "radar-node",
    "nodes.cli",
    {
        "simulate": "Publish the plots of simulated radars, or write them to files.",
        "replay": "Publish the plots of recorded logs.",
        "listen": "Publish a live feed: ASTERIX over UDP, or lines on standard input.",
    },
    "Send a radar's plots to the fusion centre.",
)
