"""Reads a formula as it was typed, and evaluates the same function without losing its digits."""
