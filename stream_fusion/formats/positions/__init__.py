"""Position reports as lines of text: AIS sentences, and the BaseStation lines of ADS-B receivers."""
