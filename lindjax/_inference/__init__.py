"""What a person asks of a fit: explanations, intervals, tests, comparisons and regression."""
