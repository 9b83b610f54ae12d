"""The independent decoders."""

import subprocess

from tests.needs import require


def tshark(path, *fields):
    """For each packet of a capture, each field's values as a list of numbers."""
    command = [require("tshark"), "-n", "-r", str(path), "-d", "udp.port==1-65535,asterix", "-T", "fields"]
    command += [part for field in fields for part in ("-e", field if "." in field else f"asterix.{field}")]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    return [[[_number(text) for text in cell.split(",") if text] for cell in line.split("\t")] for line in lines]


def _number(text):
    return int(text, 16) if text.startswith("0x") else float(text)


def libasterix_records(octets, edition=None):
    """The records of one block of plots. CAT021 needs its ``edition``."""
    from asterix import generated
    from asterix.base import Bits

    body = Bits.from_bytes(octets[3:])
    if octets[0] == 1:
        # It has to be told the layout, which is in the first bit after the field specification and the SAC/SIC.
        last_of_specification = next(at for at in range(3, len(octets)) if not octets[at] & 1)
        return generated.Cat_001_1_4.cv_uap.parse("track" if octets[last_of_specification + 3] >> 7 else "plot", body)
    edition = edition or {10: "1.1", 20: "1.10", 48: "1.32"}[octets[0]]
    return getattr(generated, f"Cat_{octets[0]:03}_{edition.replace('.', '_')}").cv_uap.parse(body)


def part(record, number, *names):
    item = record.get_item(number)
    for name in names:
        item = item and item.variation.get_item(name)
    return item


def identities(record, address, mode_a, callsign):
    """Each is named by the path to its item. A Mode A code that is marked as doubtful is none."""
    doubted = record.get_item(mode_a[0]) and record.get_item(mode_a[0]).as_uint() >> 14
    address, mode_a, callsign = (part(record, *path) for path in (address, mode_a, callsign))
    return (
        f"{address.as_uint():06X}" if address else "",
        mode_a.variation.content.as_string() if mode_a and not doubted else "",
        callsign.variation.content.as_string().strip() if callsign else "",
    )


def quantity(record, number, *names):
    """In the specification's unit; NaN where the item is absent."""
    item = part(record, number, *names)
    return float("nan") if item is None else item.variation.content.as_quantity()
