"""Standard errors and intervals of a fit."""
