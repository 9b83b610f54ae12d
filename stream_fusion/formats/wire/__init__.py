"""The messages on the broker."""
