"""The application tables of Elbatal, Merovci and Elgarhy (2013)."""

from paper_tables import rebuild

rebuild("NGLD")
