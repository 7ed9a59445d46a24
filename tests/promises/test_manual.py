"""The manual's ``sh`` and ``python`` examples run, in order, and its links lead somewhere."""

import doctest
import inspect
import re
import shlex
import subprocess
import sys
import tomllib
from itertools import groupby
from pathlib import Path
from pkgutil import resolve_name

import numpy as np
import pytest

import unblink

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples_in(page):
    blocks = re.findall(r"^```(sh|python)\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)
    # CI runs the make targets itself.
    return [(language, text) for language, text in blocks if not text.startswith("make ")]


@pytest.mark.parametrize("page", [page for page in PAGES if examples_in(page)], ids=lambda page: page.name)
@pytest.mark.usefixtures("examples")
def test_the_examples_run(page, command):
    names = {}
    for language, text in examples_in(page):
        if language == "python":
            exec(compile(text, page.name, "exec"), names)
            continue
        for is_ours, lines in groupby(text.splitlines(), lambda line: line.startswith("unblink ")):
            if is_ours:
                for line in lines:
                    ended = command(*shlex.split(line, comments=True)[1:])
                    assert not ended.code, f"{line}: {ended.err}"
            else:
                subprocess.run(["sh", "-e"], input="\n".join(lines), text=True, check=True)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_to_files_and_headings(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / name if name else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_the_readme_leads_to_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


PUBLIC = tomllib.loads(Path(__file__).with_name("surface.toml").read_text(encoding="utf-8"))["arguments"]


@pytest.mark.parametrize("name", PUBLIC)
@pytest.mark.usefixtures("examples", "command")
def test_a_public_docstring_describes_each_parameter_and_its_example_runs(name):
    subject = resolve_name(name)
    text = inspect.getdoc(subject)
    described = {word for line in re.findall(r"(?m)^(\w[\w, ]*) : ", text) for word in line.split(", ")}
    assert {word.rpartition(":")[2] for word in PUBLIC[name].split()} <= described
    names = vars(sys.modules[subject.__module__]) | {"np": np, "unblink": unblink}
    assert not doctest.DocTestRunner().run(doctest.DocTestParser().get_doctest(text, names, name, None, 0)).failed
