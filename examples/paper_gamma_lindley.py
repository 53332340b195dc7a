"""The application tables of the compound gamma-Lindley paper."""

from paper_tables import rebuild

rebuild("GaL")
