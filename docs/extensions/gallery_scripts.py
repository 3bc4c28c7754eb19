"""Shows each script of the gallery, folded, under the paragraph that links to it."""

from pathlib import Path

from docutils import nodes
from sphinx.addnodes import download_reference


def folded(script):
    source = script.read_text(encoding="utf-8")
    return [
        nodes.raw("", f'<details class="script"><summary>Show {script.name}</summary>', format="html"),
        nodes.literal_block(source, source, language="python"),
        nodes.raw("", "</details>", format="html"),
    ]


def add_scripts(app, tree):
    if app.env.docname != "gallery":
        return
    for link in list(tree.findall(download_reference)):
        script = Path(app.srcdir, link["reftarget"])
        if script.suffix == ".py":
            paragraph = link.parent
            paragraph.parent.insert(paragraph.parent.index(paragraph) + 1, folded(script))


def setup(app):
    app.connect("doctree-read", add_scripts)
