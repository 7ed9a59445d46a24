"""Arrays in, arrays out: no MNE, no files."""
