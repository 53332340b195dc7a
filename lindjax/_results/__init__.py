"""The friendly functions, and the results that users hold."""
