"""Fits as the plain records of a saved result, and back."""
