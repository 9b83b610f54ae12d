"""The tracker: plots and watermarks in, frames out. No clock, socket or file."""
