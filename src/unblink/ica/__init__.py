"""Independent components of a cap: fit them, label them, and estimate the artifact in them."""
