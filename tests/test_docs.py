"""The manual's code runs, its links lead somewhere, and its reference is complete."""

import re
from pathlib import Path

import pytest
from matplotlib import pyplot

import nlbeam as nb

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TEXTS = {page: page.read_text(encoding="utf-8") for page in PAGES}
# A line such as `solution.uy(1)  # -0.37` states its value, to the digits shown.
STATED = re.compile(
    r"^(?!print)([^\s#][^#=\n]*\)|[^\s#][^#\n]*\.sel\([^#\n]*\))  # (-?\d+(?:\.(\d+))?)(?:,[^\n]*)?$", re.M
)


def checked(match):
    return f"assert abs(float({match[1]}) - {match[2]}) <= 0.6 * 10 ** -{len(match[3] or '000000')}"


@pytest.mark.parametrize("page", [page for page in PAGES if "```python" in TEXTS[page]], ids=lambda page: page.name)
def test_the_code_of_a_page_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "scripts").symlink_to(ROOT / "scripts")
    names = {"__name__": "__main__"}
    try:
        for block in re.findall(r"```python\n(.*?)```", TEXTS[page], re.S):
            exec(compile(STATED.sub(checked, block), page.name, "exec"), names)
    finally:
        pyplot.close("all")


def test_links_lead_somewhere():
    links = [(page, link) for page in PAGES for link in re.findall(r"\]\(([^)#:\s]+)(?:#[^)]*)?\)", TEXTS[page])]
    assert len(links) > 20
    assert not [(page.name, link) for page, link in links if not (page.parent / link).exists()]


def test_the_readme_lists_every_page_and_the_reference_every_name():
    assert not [page.name for page in PAGES[1:] if f"docs/{page.name}" not in TEXTS[PAGES[0]]]
    assert not [name for name in nb.__all__ if not re.search(rf"`(nlbeam\.)?{name}\b", TEXTS[ROOT / "docs" / "api.md"])]
