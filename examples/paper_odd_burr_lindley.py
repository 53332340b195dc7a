"""The application tables of the odd Burr Lindley paper."""

from paper_tables import rebuild

rebuild("OBu-L")
