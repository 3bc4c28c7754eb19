"""Typesets equations as MathML while the site is built. Browsers draw that without a script or a download."""

import re

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.util import logging

logger = logging.getLogger(__name__)

# Unlike TeX, a browser sets space around a slash, and none after a function.
MENDS = {
    r"<mo>(&#x0002F;)</mo>": r'<mo lspace="0" rspace="0">\1</mo>',
    r"(<mi>[a-z]{3,}</mi>)": r'<mrow>\1<mspace width="0.17em"></mspace></mrow>',
}


def typeset(node, display):
    # The character of a prime is small and raised already, so as a superscript it could hardly be seen.
    source = re.sub("'+", lambda primes: r"\text{" + "′" * len(primes[0]) + "}", node.astext())
    markup = convert(source, display=display)
    # The converter passes on a command that it does not know, as text.
    for command in re.findall(r"\\[A-Za-z]+", markup):
        logger.warning("%s cannot be typeset", command, location=node)
    for pattern, mended in MENDS.items():
        markup = re.sub(pattern, mended, markup)
    return markup


def visit_inline(writer, node):
    writer.body.append(typeset(node, "inline"))
    raise nodes.SkipNode


def visit_block(writer, node):
    writer.body.append(f'<div class="equation">{typeset(node, "block")}</div>\n')
    raise nodes.SkipNode


def setup(app):
    app.add_html_math_renderer("mathml", (visit_inline, None), (visit_block, None))
