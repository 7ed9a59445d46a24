"""The frame that every page fills: one HTML file that needs no network. It knows nothing of EEG."""

from unblink.page.frame import Block, Chart, Facts, Link, Notes, Page, Section, Table, Text, render, write_page

__all__ = ["Block", "Chart", "Facts", "Link", "Notes", "Page", "Section", "Table", "Text", "render", "write_page"]
