"""EDF and BDF (Kemp and others 1992; Kemp and Olivan 2003)."""
