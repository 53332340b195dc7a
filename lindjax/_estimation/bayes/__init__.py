"""Bayes estimates of many samples at once, by quadrature along each posterior's ridges."""
