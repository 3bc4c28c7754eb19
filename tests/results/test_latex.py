"""Names in LaTeX tables."""

import shutil
import subprocess
import sys
import unicodedata

import pytest

from nlbeam.results.latex_text import ACCENTS, SYMBOLS, latex_text
from nlbeam.results.sheet import Sheet


@pytest.mark.parametrize(
    ("name", "latex"),
    [
        ("A′", "A$'$"),
        ("B₁₂", r"B\textsubscript{12}"),
        ("m²", r"m\textsuperscript{2}"),
        ("ϕφ", r"$\phi$$\varphi$"),
        ("µ", r"$\mu$"),
        ("Träger", r"Tr\"{a}ger"),
        ("Tra\u0308ger", r"Tr\"{a}ger"),
        ("í", r"\'{\i}"),
        ("θ\u0307", r"$\dot{\mbox{$\theta$}}$"),
        ("1½", "1(1/2)"),
        ("Жж", "{[}Zhe{]}{[}zhe{]}"),
        ("梁", "{[}U+6881{]}"),
    ],
)
def test_a_name_stays_readable(name, latex):
    assert latex_text(name) == latex


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
@pytest.mark.parametrize("preamble", ["", r"\usepackage[T1]{fontenc}\usepackage{amsmath}"])
def test_any_name_compiles(tmp_path, preamble):
    codes = [*range(0x3100), *range(0x3100, sys.maxunicode, 997), *range(0xD7F0, 0xD810)]
    decomposed = (chr(code) for code in range(0x3100, 0x20000) if unicodedata.decomposition(chr(code)))
    letters = [*map(chr, codes), *decomposed, *SYMBOLS]
    letters += [base + mark + more for base in "aiθЖ₁ǿªŉ[" for mark in ACCENTS for more in ("", "\u0301", "\u0323")]
    names = ["".join(letters[i : i + 8]) for i in range(0, len(letters), 8)] + list(map(chr, range(256)))
    tables = [Sheet(names[i], {names[i]: names[i : i + 40]}).to_latex() for i in range(0, len(names), 40)]
    start = rf"\documentclass{{article}}\usepackage{{booktabs}}{preamble}\tracinglostchars=3\begin{{document}}"
    (tmp_path / "names.tex").write_text("\n\n".join([start, *tables, r"\end{document}"]), encoding="utf-8")
    words = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "names.tex"]
    done = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-1500:]
