"""Ways to tell what each component is."""
