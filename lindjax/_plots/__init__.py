"""The pictures, which `lindjax.plot` makes public."""
