"""The manual's code runs and prints what it shows, its links lead somewhere, and its reference is complete."""

import re
from decimal import Decimal
from itertools import zip_longest
from pathlib import Path
from pkgutil import resolve_name

import pytest
from matplotlib import pyplot

import nlbeam as nb
from nlbeam import plot
from nlbeam.results.report import Result

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
TEXTS = {page: page.read_text(encoding="utf-8") for page in PAGES}
# A line such as `solution.uy(1)  # -0.37` states its value, to the digits shown.
STATED = re.compile(
    r"^(?!print)([^\s#][^#=\n]*\)|[^\s#][^#\n]*\.sel\([^#\n]*\))  # (-?\d+(?:\.(\d+))?)(?:,[^\n]*)?$", re.M
)
# A block of code, and the block of its output if one follows directly.
BLOCKS = re.compile(r"^```python\n(.*?)^```\n(?:\s*^```text\n(.*?)^```$)?", re.S | re.M)
LINK = re.compile(r'(?:\]\(|src=")([^)":\s]+)[)"]')
NUMBER = re.compile(r"(-?\d+(?:\.\d+)?(?:e[-+]?\d+)?)")
# These depend on the machine and on the libraries' versions.
INCIDENTAL = re.compile(r"(?<=estimated error )[\d.e+-]+|(?<=ath of )\d+(?= points)")
ROUND_OFF = Decimal("1e-10")
# Results are printed to nine digits, and solved to 1e-8.
ACCURACY = Decimal("2e-8")


def checked(match):
    return f"assert abs(float({match[1]}) - {match[2]}) <= 0.6 * 10 ** -{len(match[3] or '000000')}"


def same_number(shown, printed):
    a, b = Decimal(shown), Decimal(printed)
    size, last_digit = max(abs(a), abs(b)), Decimal(10) ** min(a.as_tuple().exponent, b.as_tuple().exponent)
    # Trailing zeros are not printed, so the last digit of a short number such as 0.3 is no allowance.
    return size < ROUND_OFF or abs(a - b) <= max(min(last_digit, size / 1000), ACCURACY * size)


def same_line(shown, printed):
    def parts(line):
        # A column's width, and so its rule, follows the digits in it.
        return NUMBER.split(re.sub(r"-{2,}", "--", INCIDENTAL.sub("", line)))

    a, b = parts(shown), parts(printed)
    words = [part.split() for part in a[::2]] == [part.split() for part in b[::2]]
    return words and all(map(same_number, a[1::2], b[1::2]))


def differences(shown, printed):
    pairs = zip_longest(shown.strip().splitlines(), printed.strip().splitlines(), fillvalue="(no line)")
    return [pair for pair in pairs if not same_line(*pair)]


@pytest.mark.parametrize("page", [page for page in PAGES if "```python" in TEXTS[page]], ids=lambda page: page.name)
def test_the_code_of_a_page_runs_and_prints_what_it_shows(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    # The tutorial must run where there is no checkout.
    if page.name != "tutorial.md":
        (tmp_path / "scripts").symlink_to(ROOT / "scripts")
    names = {"__name__": "__main__"}
    try:
        for block in BLOCKS.finditer(TEXTS[page]):
            code, shown = block.groups()
            line = TEXTS[page].count("\n", 0, block.start()) + 1
            exec(compile("\n" * line + STATED.sub(checked, code), page.name, "exec"), names)
            printed = capsys.readouterr().out
            if shown is not None:
                assert not differences(shown, printed), f"The block at {page.name}:{line} prints:\n{printed}"
    finally:
        pyplot.close("all")


def test_no_block_of_code_is_passed_over():
    assert not [page.name for page, text in TEXTS.items() if len(BLOCKS.findall(text)) != text.count("```python")]
    assert BLOCKS.findall("```python\na\n```\n\n```text\nb\n```\n") == [("a\n", "b\n")]
    assert BLOCKS.findall("```python\na\n```\n\nWords.\n\n```text\nb\n```\n") == [("a\n", "")]


@pytest.mark.parametrize(
    ("shown", "printed", "agree"),
    [
        ("uy  -0.276208", "uy -0.276207", True),
        ("uy -0.276208", "uy -0.276206", False),
        ("uy -0.276208", "uy 0.276208", False),
        ("uy -0.276208", "ux -0.276208", False),
        ("0.3", "0.299999", True),
        ("0.3", "0.4", False),
        ("3 states", "2 states", False),
        ("1.23456e+08", "1.23457e+08", True),
        ("10.1503439", "10.1503441", True),
        ("fx 0", "fx -3.1e-17", True),
        ("fx 0", "fx 1e-06", False),
        ("estimated error 4e-11 (compiled)", "estimated error 2e-09 (compiled)", True),
        ("----- ---", "------ --", True),
        ("1 2", "1", False),
        ("a\nb", "a", False),
        ("a", "", False),
    ],
)
def test_output_is_compared_to_the_digits_shown(shown, printed, agree):
    assert (not differences(shown, printed)) == agree


def anchors(page):
    """As GitHub and MyST both make them from the headings."""
    headings = re.findall(r"^#+ (.*)$", BLOCKS.sub("", page.read_text(encoding="utf-8")), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def leads_somewhere(page, link):
    path, _, anchor = link.partition("#")
    target = page.parent / path if path else page
    return target.is_file() and (not anchor or anchor in anchors(target))


def test_links_lead_somewhere():
    links = [(page, link) for page in PAGES for link in LINK.findall(TEXTS[page])]
    assert len(links) > 100
    assert not [(page.name, link) for page, link in links if not leads_somewhere(page, link)]
    assert not leads_somewhere(PAGES[0], "docs/api.md#nowhere")


def test_the_readme_lists_every_page():
    pages = [page.relative_to(ROOT).as_posix() for page in PAGES[1:] if page.name != "index.md"]
    assert not [page for page in pages if page not in TEXTS[PAGES[0]]]


def test_the_reference_lists_every_public_name_and_result():
    # Paragraphs of names alone, from which the site makes its pages.
    lists = re.findall(r"\n\n((?:`[\w.]+`,\s)*`[\w.]+`)(?=\n\n)", TEXTS[ROOT / "docs" / "api.md"])
    listed = [resolve_name(f"nlbeam.{name}") for name in re.findall(r"`(.+?)`", " ".join(lists))]
    public = [getattr(package, name) for package in (nb, nb.girder, plot) for name in package.__all__]
    assert not [item for item in [*filter(callable, public), *final_results(Result)] if item not in listed]


def final_results(base):
    """Those that users meet, and not the bases that they share."""
    for result in base.__subclasses__():
        if result.__module__.startswith("nlbeam."):
            yield from final_results(result) if result.__subclasses__() else [result]
