"""One file for each method, and one table of them. A method estimates the artifact; the pipeline subtracts it."""
