"""Tracks, labels and plots, written out."""
