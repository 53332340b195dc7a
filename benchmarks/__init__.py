"""lindjax and its peers, side by side on the same work. Run `python -m benchmarks --help`."""
