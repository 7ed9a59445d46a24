"""Ways to take the artifact out of labelled components."""
