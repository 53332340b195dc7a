"""Families on the whole numbers."""
