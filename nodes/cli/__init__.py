"""One small module to a radar-node command."""
