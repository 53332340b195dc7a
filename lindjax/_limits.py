"""The sizes beyond which input is refused. The manual's page on limits states each."""

LARGEST_FILE = 2**30  # bytes: some fifty million rows of a time and an event
MOST_INFLATION = 300  # of a saved result; the compression that `save` uses cannot pass 230
FREE_INFLATION = 2**22  # bytes, which any saved result may unpack to
MOST_GENERATORS = 6  # within one another: each doubles the work of finding starts
MOST_COEFFICIENTS = 2000
MOST_PARAMETERS = 500  # of a model of the user's own
MOST_CELLS = 10**9  # of a regression's matrix
MOST_GROUPS = 100
LONGEST_PLAN = 10**6  # removals of a life test
LARGEST_SAMPLE = 10**7  # that is drawn
MOST_FITS = 50 * 10**6  # in a study
MOST_REFITS = 500 * 10**6  # of its bootstrap samples
MOST_VALUES = 10**12  # in all of a study's samples
