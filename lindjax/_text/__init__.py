"""Numbers, names and tables as text: for a terminal, a page or a paper."""
