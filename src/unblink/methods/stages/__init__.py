"""The stages of ``auto``: what one is, those for the eyes, those for other artifacts, and those that only judge."""
