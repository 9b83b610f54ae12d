"""The soak test: the whole pipeline as real processes, under load and faults, with every plot accounted for."""
