"""Any text as ASCII that pdfLaTeX sets without a package."""

import unicodedata
from functools import lru_cache
from itertools import groupby

from nlbeam.results.cells import printable


def _commands(pairs: str, form: str) -> dict[str, str]:
    """From words that are a character and then its command."""
    return {pair[0]: form % pair[1:] for pair in pairs.split()}


_MATHEMATICS = """
    αalpha βbeta γgamma δdelta εvarepsilon ϵepsilon ζzeta ηeta θtheta ϑvartheta ιiota κkappa λlambda μmu νnu ξxi πpi
    ϖvarpi ρrho ϱvarrho σsigma ςvarsigma τtau υupsilon φvarphi ϕphi χchi ψpsi ωomega
    ΓGamma ΔDelta ∆Delta ΘTheta ΛLambda ΞXi ΠPi ΣSigma ΥUpsilon ΦPhi ΨPsi ΩOmega
    ∞infty ±pm ∓mp ×times ÷div ·cdot ⋅cdot •bullet ∘circ ∗ast ≤leq ≥geq ≠neq ≈approx ≡equiv ∼sim ≃simeq ∝propto ≪ll ≫gg
    ∂partial ∇nabla ∑sum ∏prod ∫int √surd ∈in ∩cap ∪cup ⊂subset ⊃supset ∅emptyset ⌀oslash ∀forall ∃exists ¬neg ∧wedge
    ∨vee ⊥perp ⟂perp ∥parallel ‖Vert ∠angle △triangle ⊕oplus ⊗otimes ⊙odot ℓell ℏhbar ⟨langle ⟩rangle †dagger ‡ddagger
    ←leftarrow →rightarrow ↑uparrow ↓downarrow ↔leftrightarrow ⇐Leftarrow ⇒Rightarrow ⇔Leftrightarrow
"""
_TEXT = r"""
    \textbackslash ~textasciitilde ^textasciicircum <textless >textgreater |textbar `textasciigrave
    ßss æae ÆAE œoe ŒOE øo ØO łl ŁL ıi ȷj §S ¶P £pounds €texteuro ¥textyen ¢textcent ©copyright ®textregistered
    ‰textperthousand –textendash —textemdash ‘textquoteleft ’textquoteright “textquotedblleft ”textquotedblright
    ¡textexclamdown ¿textquestiondown
"""
# LaTeX's default font encoding lacks these, so they borrow another.
_T1 = r"{\fontencoding{T1}\selectfont%s}"
_T1_TEXT = 'ðdh ÐDH þth ÞTH đdj ĐDJ ŋng ŊNG «guillemotleft »guillemotright „quotedblbase ‚quotesinglbase "textquotedbl'

SYMBOLS = {
    **{letter: "\\" + letter for letter in "#$%&_{}"},
    # At the start of a row, the line break before would take these for its options.
    **{letter: f"{{{letter}}}" for letter in "[]*"},
    **_commands(_MATHEMATICS, "$\\%s$"),
    **_commands(_TEXT, "\\%s{}"),
    **_commands(_T1_TEXT, _T1 % "\\%s"),
    # TeX has no commands for the Greek letters that look like Latin ones.
    **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True)),
    **{"−": "$-$", "°": r"$^\circ$", "′": "$'$", "″": "$''$", "‴": "$'''$", "ʹ": "$'$", "⁄": "/", "‐": "-"},
}
ABOVE = _commands("\u0300` \u0301' \u0302^ \u0303~ \u0304= \u0306u \u0307. \u0308\" \u030ar \u030bH \u030cv", "\\%s")
BELOW = _commands("\u0323d \u0326textcommabelow \u0327c \u0328k \u0331b", "\\%s")
MATH_ACCENTS = _commands(
    "\u0300grave \u0301acute \u0302hat \u0303tilde \u0304bar \u0306breve \u0307dot \u0308ddot \u030amathring "
    "\u030ccheck \u0305overline \u20d7vec",
    "\\%s",
)
ACCENTS = MATH_ACCENTS | ABOVE | BELOW
SCRIPTS = {"<sub>": r"\textsubscript", "<super>": r"\textsuperscript"}
# A longer name would stretch its column more than it helps.
LONGEST_NAME = 20


def latex_text(text: str) -> str:
    clusters: list[str] = []
    for letter in unicodedata.normalize("NFC", printable(text)):
        if letter in ACCENTS and clusters and clusters[-1][0].isalpha() and len(clusters[-1]) < 3:
            clusters[-1] += letter
        else:
            clusters.append(letter)
    parts = []
    for script, run in groupby(clusters, lambda cluster: SCRIPTS.get(_decomposition(cluster[0])[0])):
        inner = "".join(map(_cluster, run))
        parts.append(f"{script}{{{inner}}}" if script else inner)
    # Two hyphens would merge into a dash. The second pass finds the pairs that overlap.
    return "".join(parts).replace("--", "-{}-").replace("--", "-{}-")


def _decomposition(letter: str) -> tuple[str, str]:
    """Unicode's own account of a character: a tag such as <sub> or none, and the simpler ones that it stands for."""
    words = unicodedata.decomposition(letter).split()
    tag = words.pop(0) if words and words[0].startswith("<") else ""
    return tag, "".join(chr(int(word, 16)) for word in words)


@lru_cache(maxsize=4096)
def _cluster(cluster: str) -> str:
    """One character with the accents that follow it."""
    letter = cluster[0]
    marks = cluster[1:]
    tag, simpler = _decomposition(letter)
    if letter in SYMBOLS or letter.isascii():
        text = SYMBOLS.get(letter, letter)
    elif tag:
        # Brackets keep ½ and ① apart from a digit before them.
        text = latex_text(f"({simpler})" if tag in ("<fraction>", "<circle>") else simpler)
    elif simpler and simpler[-1] in ACCENTS:
        return _cluster(simpler + marks)
    else:
        text = "".join(map(_cluster, simpler)) if simpler[:1].isascii() and simpler else _spelt_out(letter)
    if letter in "ij" and any(mark in ABOVE for mark in marks):
        text = f"\\{letter}"
    for mark in marks:
        if letter.isascii() and len(marks) == 1 and mark in ABOVE | BELOW:
            text = f"{ACCENTS[mark]}{{{text}}}"
            text = _T1 % text if mark == "\u0328" else text
        else:
            text = _accented_box(text, mark)
    return text


def _accented_box(text: str, mark: str) -> str:
    """A text accent sits on one letter alone, where one of mathematics can sit on anything."""
    if accent := MATH_ACCENTS.get(mark):
        return rf"${accent}{{\mbox{{{text}}}}}$"
    return rf"\d{{{text}}}" if mark == "\u0323" else text + _spelt_out(mark)


def _spelt_out(letter: str) -> str:
    """The Unicode name in brackets, without its alphabet, or else the code point."""
    name = unicodedata.name(letter, "")
    short = name.rpartition("LETTER ")[2].rpartition("SYLLABLE ")[2].removeprefix("COMBINING ")
    if not 0 < len(short) <= LONGEST_NAME:
        return f"{{[}}U+{ord(letter):04X}{{]}}"
    return f"{{[}}{short.capitalize() if letter.isupper() else short.lower()}{{]}}"
