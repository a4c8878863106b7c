import shutil
import subprocess

import lxml.html
import numpy as np
import pytest

import psam


@pytest.fixture(scope="module")
def page(report):
    return lxml.html.fromstring(report.read_text(encoding="utf-8"))


def test_the_boards_questions_and_the_warnings_come_before_any_detail(page, results):
    headings = [each.text for each in page.xpath("//h2")]
    assert [each.endswith("?") for each in headings[:4]] == [True] * 4
    assert headings[4:] == ["Warnings", "Results", "How to repeat the study"]
    for fold, result in zip(page.xpath("//details[section]"), results.values(), strict=True):
        assert all(text in fold.find("summary").text_content() for text in (result.heading(), result.headline()))
        assert fold.get("open") is None
    shown = [each.text_content() for each in page.xpath("//p[@class='warning']")]
    for text in {text for result in results.values() for text in result.warnings}:
        assert sum(f". {text}\n" in each for each in shown) == 1


def test_the_page_records_inputs_once_and_the_versions_seeds_runs_and_source(page):
    assert [caption.text.strip() for caption in page.xpath("//caption")].count("Inputs") == 1
    rows = [[cell.text for cell in row] for row in page.iter("tr")]
    assert ["numpy", np.__version__] in rows
    assert ["2,000", "123456789"] in [row[1:] for row in rows]
    assert any('x["k"] * x["S"]' in each.text for each in page.iter("pre"))


def test_every_result_of_the_engine_has_a_figure(page):
    assert [bool(section.xpath(".//svg")) for section in page.xpath("//section")] == [True] * 11 + [False]


def test_the_page_refers_to_nothing_outside_itself(page):
    links = [value for element in page.iter("*") for key, value in element.items() if key.endswith(("href", "src"))]
    assert links
    assert all(link.startswith(("#", "data:")) for link in links)


def test_a_report_that_cannot_be_written_is_bad_input(results, tmp_path):
    with pytest.raises(psam.InputError, match="cannot be written"):
        psam.write_report(results["summary"], tmp_path / "absent" / "report.html")


def test_a_figure_that_fails_costs_neither_the_numbers_nor_silence(results, tmp_path, monkeypatch):
    monkeypatch.setattr("psam.report.plots.methods.probability.sensitivity_bars", lambda *arguments: 1 / 0)
    with pytest.warns(psam.PsamWarning, match="could not be drawn"):
        psam.write_report(results["form"], tmp_path / "report.html")
    text = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "could not be drawn" in text
    assert "design point" in text


@pytest.fixture
def browser(tmp_path):
    """Opens a file in headless Chromium, and returns the document as it was loaded and the console's messages."""
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None:
        pytest.skip("needs chromium")

    def load(path):
        offline = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
        options = ["--headless", "--no-sandbox", "--disable-gpu", f"--user-data-dir={tmp_path / 'profile'}", *offline]
        command = [program, *options, "--enable-logging=stderr", "--dump-dom", path.as_uri()]
        ran = subprocess.run(command, capture_output=True, check=True, encoding="utf-8", errors="replace", timeout=180)
        return lxml.html.fromstring(ran.stdout), [line for line in ran.stderr.splitlines() if ":CONSOLE" in line]

    return load


def test_a_browser_loads_the_page_without_errors_and_keeps_names_as_text(browser, report, awkward):
    loaded, console = browser(report)
    assert console == []
    assert loaded.xpath("//b | //script") == []
    for tag in ("title", "h1", "summary", "a", "p", "caption", "th", "td", "svg//text"):
        assert any(awkward in element.text_content() for element in loaded.xpath(f"//{tag}")), tag
    assert not [text for text in loaded.xpath("//svg//text/text()") if "$" in text.replace("$a^$", "")]


def test_the_browser_would_tell_of_a_fetch(browser, report, tmp_path):
    head = report.read_text(encoding="utf-8").partition("<body>")[0]
    (tmp_path / "fetching.html").write_text(f'{head}<body><img src="absent.png">', encoding="utf-8")
    assert "Content Security Policy" in "".join(browser(tmp_path / "fetching.html")[1])
