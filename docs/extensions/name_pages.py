"""Makes the API reference from the docstrings of the names that api.md lists.

In api.md, a paragraph that holds nothing but names in backticks becomes a table of their summaries, and each name gets
a page in names/. So api.md stays plain Markdown, and repeats no signature.
"""

import inspect
import re
import shutil
from pathlib import Path
from pkgutil import resolve_name

import nlbeam

FOLDER = "names"
# A class does not repeat the methods that it has from these.
BASES = "int, tuple, Mapping, Sequence, Branch"
LIST = re.compile(r"(?<=\n\n)(?:`[\w.]+`,\s)*`[\w.]+`\n(?=\n|\Z)")


def names_in(paragraph):
    return [f"nlbeam.{name}" for name in re.findall(r"`(.+?)`", paragraph)]


def is_class(name):
    return inspect.isclass(resolve_name(name))


def page_of(name):
    """Classes have a folder of their own, since some file systems cannot tell `Diagram` from `diagram`."""
    return f"{FOLDER}/{'classes' if is_class(name) else 'functions'}/{name}"


def is_exported(name):
    package, _, last = name.rpartition(".")
    return package in ("nlbeam", "nlbeam.plot", "nlbeam.girder") and last in resolve_name(package).__all__


def text_of(name):
    # A class that is only ever returned goes by its bare name, since its module is internal.
    title = name.removeprefix("nlbeam.") if is_exported(name) else name.rpartition(".")[2]
    heading = f"{title}\n{'=' * len(title)}\n\n"
    if not is_class(name):
        return f"{heading}.. autofunction:: {name}\n"
    if issubclass(resolve_name(name), BaseException):
        return f"{heading}.. autoexception:: {name}\n"
    return f"{heading}.. autoclass:: {name}\n   :members:\n   :inherited-members: {BASES}\n"


def write_pages(app):
    shutil.rmtree(Path(app.srcdir, FOLDER), ignore_errors=True)
    for paragraph in LIST.findall(Path(app.srcdir, "api.md").read_text(encoding="utf-8")):
        for name in names_in(paragraph):
            page = Path(app.srcdir, f"{page_of(name)}.rst")
            page.parent.mkdir(parents=True, exist_ok=True)
            page.write_text(text_of(name), encoding="utf-8")


def table_of(match):
    names = names_in(match[0])
    lines = ["```{eval-rst}", ".. autosummary::", "   :nosignatures:", ""]
    lines += [f"   ~{name}" for name in names]
    lines += ["", ".. toctree::", "   :hidden:", ""]
    lines += [f"   {page_of(name)}" for name in names]
    return "\n".join([*lines, "```", ""])


def add_tables(app, page, source):
    if page == "api":
        source[0] = LIST.sub(table_of, source[0])


def hide_constructors(app, kind, name, item, options, signature, returns):
    """The constructors of results are internal, except that of a Diagram, which groups your own branches."""
    if kind != "class" or item is nlbeam.Diagram:
        return None
    if hasattr(item, "to_csv") or item is nlbeam.Event or not is_exported(name):
        return "", None
    return None


def setup(app):
    app.connect("builder-inited", write_pages)
    app.connect("source-read", add_tables)
    app.connect("autodoc-process-signature", hide_constructors)
