"""The application table of Zakerzadeh and Dolati, "Generalized Lindley Distribution" (2009)."""

from paper_tables import rebuild

rebuild("GL")
