"""Reading a written formula so that it keeps its digits."""
