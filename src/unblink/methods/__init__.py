"""The methods by family, and one table of them. A method estimates the artifact; the pipeline subtracts it."""
