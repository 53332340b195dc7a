"""Pictures. Each function draws on `ax`, or on a new figure, and returns the axes.

Colours are those of Okabe and Ito, and lines differ in their dashes too. Wherever fits are taken,
one fit, a list of them, a comparison or the result of `fit_groups` will do.
"""

from lindjax._plots.counts import rootogram
from lindjax._plots.fits import cdf, histogram, pp, profile, qq, survival, ttt
from lindjax._plots.laws import curves, shape_surface
from lindjax._plots.paper import probability, timelines
from lindjax._plots.regression import residuals
from lindjax._plots.studies import power, selections, study

__all__ = [
    "cdf",
    "curves",
    "histogram",
    "power",
    "pp",
    "probability",
    "profile",
    "qq",
    "residuals",
    "rootogram",
    "selections",
    "shape_surface",
    "study",
    "survival",
    "timelines",
    "ttt",
]
