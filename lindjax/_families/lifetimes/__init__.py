"""Families of lifetimes."""
