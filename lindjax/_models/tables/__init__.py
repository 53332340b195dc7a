"""A user's own likelihood, for the rows of a table."""
