"""The stream-fusion program: one small module to a command."""
