import io

from rich.console import Console

import psam
from psam.report.review.summary import Review
from psam.report.terminal import rendered


def printed(result, width=100):
    console = Console(file=io.StringIO(), width=width)
    console.print(*rendered(Review([result])))
    return console.file.getvalue()


def test_names_stay_text(results, awkward):
    # As the heading, headline and warning, and as the table's title, column, cell and note.
    assert printed(results["summary"]).count(awkward) == 7


def test_a_name_cannot_steer_the_terminal():
    assert printed(psam.Summary(title="a\x1b[2Jb\rc :smile:")).strip() == r"a\x1b[2Jb\rc :smile:"


def test_a_narrow_terminal_never_splits_or_cuts_a_number():
    numbers = [1.234e-10 * k for k in range(1, 8)]
    text = printed(psam.Summary(title="", contents=[psam.Table("", list("abcdefg"), [numbers])]), width=40)
    assert all(f"{number:.4g}" in text for number in numbers)


def test_a_long_table_says_what_it_leaves_out():
    table = psam.Table("", ["n"], [[n] for n in range(10_000)])
    assert "9,940 more rows" in printed(psam.Summary(title="", contents=[table]))
