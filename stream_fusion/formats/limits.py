"""The most that any parser takes. Each is far above real use; past it comes a refusal that names the limit."""

MAX_MESSAGE_BYTES = 16 << 20
"""One MQTT message. It holds the most plots of a message with every field, even as JSON."""
MAX_PLOTS_PER_MESSAGE = 100_000
"""A busy radar gives a few thousand plots in a whole scan."""
MAX_NESTING = 32
"""Levels of lists and maps in a message or a JSON line. Ours have four at most."""
MAX_LINE_LENGTH = 1 << 20
"""Characters in one line of a table."""
MAX_COLUMNS = 20_000
"""Cells in one row of a table: more than a spreadsheet has."""
MAX_TITLE_ROWS = 200
"""Rows with text above a table's header."""
MAX_UNPACKED_BYTES = 512 << 20
"""A workbook, or a column of one row group of a Parquet file. A full sheet of ten columns has less."""
MAX_PACKING = 100
"""A workbook's unpacked size over its stored size. Real ones stay below 20."""
MAX_NODES_IN_LOG = 4096
"""Different node names in one log. More means that the wrong column is taken for the node."""
