"""A first network file, worked out from a recording."""
