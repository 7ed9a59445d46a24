"""What a section of a page can hold, and sections to HTML. Every string is text, and is escaped."""

import re
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple
from urllib.parse import quote

import jinja2
from markupsafe import Markup

from unblink._version import __version__
from unblink.files import PathLike, check_free, staged
from unblink.page.charts import data_address

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Text(NamedTuple):
    text: str


class Notes(NamedTuple):
    notes: Sequence[str]


class Facts(NamedTuple):
    facts: Mapping[str, str]


class Link(NamedTuple):
    """A table cell that leads to a file, by its path from the page."""

    text: str
    path: str


class Table(NamedTuple):
    headers: Sequence[str]
    rows: Sequence[Sequence[str | Link]]


class Chart(NamedTuple):
    """A figure, with the caption that also stands in for it where it cannot be seen."""

    figure: "Figure"
    caption: str


Block = Text | Notes | Facts | Table | Chart | Markup


class Section(NamedTuple):
    heading: str
    blocks: Sequence[Block]


class Page(NamedTuple):
    """``style`` and ``script`` are the project's own code, and go in unescaped."""

    title: str
    sections: Sequence[Section]
    style: str = ""
    script: str = ""


@cache
def templates(package: str) -> jinja2.Environment:
    """Return the templates that lie in ``package``, with escaping on."""
    loader = jinja2.PackageLoader(package, "")
    return jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )


def with_code(text: str) -> Markup:
    """Return a text, escaped, with what stands between backticks set as code."""
    pieces = re.split("`([^`]+)`", text)
    return Markup().join(Markup("<code>{}</code>").format(each) if i % 2 else each for i, each in enumerate(pieces))


def render(page: Page) -> str:
    frame = templates("unblink.page").get_template("frame.html")
    html = frame.render(
        page=page,
        version=__version__,
        address=data_address,
        quote=quote,
        with_code=with_code,
        kind=lambda block: type(block).__name__,
    )
    # A file's name may hold bytes that are not text.
    return html.encode(errors="replace").decode()


def write_page(page: Page, path: PathLike, *, overwrite: bool) -> None:
    path = Path(path).expanduser()
    check_free(path, overwrite=overwrite)
    with staged(path.parent, overwrite=overwrite) as scratch:
        (scratch / path.name).write_text(render(page), encoding="utf-8")
