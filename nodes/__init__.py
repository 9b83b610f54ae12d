"""The radar-node program. It never loads numba."""
