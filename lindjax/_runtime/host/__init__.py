"""Traced functions run by NumPy, for calls that would take far longer to compile than to do."""
