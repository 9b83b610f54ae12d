"""The paper's model: a mixture of straight lines y = a x + b, fitted by EM.

L. Yan et al., "EM-based Algorithm for Unsupervised Clustering of Measurements from a Radar Sensor Network".
"""

from stream_fusion.em.lines.fit import LineFit, fit_lines

__all__ = ["LineFit", "fit_lines"]
