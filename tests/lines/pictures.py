"""What is in a PNG file."""

import numpy as np
from matplotlib.colors import to_rgb
from matplotlib.image import imread


def pixels(path, colours):
    """How many pixels have each colour."""
    picture = imread(path)[..., :3]
    return [np.count_nonzero((np.abs(picture - to_rgb(colour)) < 0.01).all(axis=2)) for colour in colours]
