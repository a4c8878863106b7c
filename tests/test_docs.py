"""The first examples that a user meets work, and links lead somewhere. `make docs` runs every page's examples."""

import re
from pathlib import Path

import pytest

from docs.extensions.page_examples import BLOCK, run_page

CHECKOUT = Path(__file__).parents[1]
PAGES = [CHECKOUT / "README.md", *sorted((CHECKOUT / "docs").glob("*.md")), *sorted(CHECKOUT.glob("docs/theory/*.md"))]


@pytest.mark.parametrize(
    "page", [CHECKOUT / "README.md", CHECKOUT / "docs" / "tutorial.md"], ids=lambda page: page.name
)
def test_the_examples_on_a_page_work(page):
    markdown = page.read_text(encoding="utf-8")
    to_run = [block for block in BLOCK.finditer(markdown) if block["language"] == "python" and not block["remark"]]
    assert len(run_page(markdown, str(page))) == len(to_run)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    targets = re.findall(r"\]\((?!\w+:|generated/)([^)#]+)[^)]*\)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []
