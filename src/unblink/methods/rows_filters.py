"""Rows of the table."""

from unblink.methods.row import Method

ROWS: tuple[Method, ...] = ()
