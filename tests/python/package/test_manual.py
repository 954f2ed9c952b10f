"""The manual's examples print what it shows, and its links lead somewhere."""

import re

import pytest
from pages import PAGES, ROOT, agree, differences, refreshed

import hookstep as hs

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


@each_page
def test_the_examples_print_what_the_page_shows(page):
    assert differences(page.read_text(), refreshed(page)) == []


@pytest.mark.parametrize(
    ("shown", "printed", "same"),
    [
        ("rate  1.30 ± 0.02", "rate 1.31 ± 0.02", True),
        ("rate 1.30", "rate 1.32", False),
        ("rate 1.30", "base 1.30", False),
        ("4.009e-06", "4.019e-06", False),
        ("[4. 3.]", "[5. 3.]", False),
        ("dof 56", "dof 57", False),
        ("by lm in 72 calls", "by lm in 80 calls", True),
    ],
)
def test_output_is_compared_to_its_last_digit(shown, printed, same):
    assert agree(shown, printed) == same


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), flags=re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@each_page
def test_the_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`]*`", "", page.read_text(), flags=re.DOTALL)
    for path, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_every_program_of_the_gallery_has_its_page():
    for program in ROOT.glob("docs/gallery/*.py"):
        assert f"<!-- from {program.name} -->" in program.with_suffix(".md").read_text()


def test_the_reference_has_every_name():
    text = "".join(page.read_text() for page in ROOT.glob("docs/reference/*.md"))
    assert set(hs.__all__) - set(re.findall(r":: (\w+)", text)) == {"compat"}


@each_page
def test_the_manuals_cpp_is_from_the_examples_that_ctest_runs(page):
    examples = ["".join(path.read_text().split()) for path in ROOT.glob("docs/examples/*.cpp")]
    blocks = re.findall(r"```cpp\n(.*?)```", page.read_text(), flags=re.DOTALL)
    parts = ["".join(part.split()) for block in blocks for part in block.split("\n\n")]
    assert [part for part in parts if not any(part in text for text in examples)] == []
