"""Numerical building blocks that know nothing about lifetime laws."""
