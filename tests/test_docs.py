"""The examples in the README and the docs, run in order in an empty folder, one namespace a page.

A comment on the line before a block changes what is done with it: `<!-- not run -->` skips it, and
`<!-- file: model.py -->` saves it under that name for the blocks that follow. TOML with a title is a whole study and
must pass `psam check`; any other TOML must parse.
"""

import doctest
import re
import tomllib
from pathlib import Path

import pytest

from psam.study.runner import check_file

CHECKOUT = Path(__file__).parents[1]
PAGES = [CHECKOUT / "README.md", *sorted((CHECKOUT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^(?:<!-- (?P<remark>[^\n]*?) -->\n)?```(?P<language>\w*)\n(?P<text>.*?)^```$", re.M | re.S)


def run_python(text, namespace, page, line):
    if text.startswith(">>>"):
        test = doctest.DocTestParser().get_doctest(text, namespace, page.name, str(page), line)
        outcome = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(test, clear_globs=False)
        namespace.update(test.globs)
        assert not outcome.failed
    else:
        exec(compile("\n" * line + text, str(page), "exec"), namespace)


def check_toml(text, name):
    if "title" in tomllib.loads(text):
        Path(name).write_text(text, encoding="utf-8")
        assert "analyses" in check_file(name)


@pytest.mark.filterwarnings("ignore::psam.errors.PsamWarning")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_on_a_page_work(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    markdown = page.read_text(encoding="utf-8")
    namespace = {"__name__": "__main__"}
    studies = []
    for block in BLOCK.finditer(markdown):
        remark, line = block["remark"] or "", markdown.count("\n", 0, block.start("text"))
        if remark == "not run":
            continue
        if remark.startswith("file: "):
            Path(remark.removeprefix("file: ")).write_text(block["text"], encoding="utf-8")
        elif block["language"] == "python":
            run_python(block["text"], namespace, page, line)
        if block["language"] == "toml":
            studies.append((block["text"], f"line-{line}.toml"))
    # Last, since a page may show a study before the files that it names.
    for text, name in studies:
        check_toml(text, name)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    targets = re.findall(r"\]\((?!\w+:)([^)#]+)[^)]*\)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []
