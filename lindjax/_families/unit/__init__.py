"""Families on (0, 1)."""
