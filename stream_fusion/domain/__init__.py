"""Plots, networks, geometry and frames: the values that every other layer passes round."""
