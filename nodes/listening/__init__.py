"""A live feed on its way to the broker."""
