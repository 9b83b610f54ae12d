"""How good each sensor is, worked out from the frames alone."""
