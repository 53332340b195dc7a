"""Pictures. Each function draws on `ax`, or on a new figure, and returns the axes.

Colours are those of Okabe and Ito, and lines differ in their dashes too. Wherever fits are taken,
one fit, a list of them or a comparison will do.
"""

from lindjax._plots.counts import rootogram
from lindjax._plots.fits import cdf, histogram, pp, profile, qq, survival, ttt
from lindjax._plots.laws import curves, shape_surface
from lindjax._plots.regression import residuals
from lindjax._plots.studies import study

__all__ = [
    "cdf",
    "curves",
    "histogram",
    "pp",
    "profile",
    "qq",
    "residuals",
    "rootogram",
    "shape_surface",
    "study",
    "survival",
    "ttt",
]
