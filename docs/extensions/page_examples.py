"""Runs the examples on each page, and shows what they print and plot.

A page's blocks run in order, in an empty folder and one namespace. A comment on the line before a block changes what
is done with it: `<!-- not run -->` skips it, and `<!-- file: model.py -->` saves it under that name for the blocks
that follow. TOML with a title is a whole study and must pass `psam check`; any other TOML must parse.
"""

import contextlib
import io
import re
import tempfile
import tomllib
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

from matplotlib.figure import Figure

import psam
from psam.study.runner import check_file

BLOCK = re.compile(r"^(?:<!-- (?P<remark>[^\n]*?) -->\n)?```(?P<language>\w*)\n(?P<text>.*?)^```$", re.M | re.S)


@dataclass
class Output:
    #: Where in the page its block ends.
    place: int
    printed: str
    figures: list[Figure]


def run_page(markdown: str, name: str) -> list[Output]:
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        return list(_run_blocks(markdown, name))


def _run_blocks(markdown: str, name: str) -> Iterator[Output]:
    namespace, studies = {"__name__": "__main__"}, {}
    for block in BLOCK.finditer(markdown):
        remark, line = block["remark"] or "", markdown.count("\n", 0, block.start("text"))
        if remark == "not run":
            continue
        if remark.startswith("file: "):
            Path(remark.removeprefix("file: ")).write_text(block["text"], encoding="utf-8")
        elif block["language"] == "python":
            yield Output(block.end(), *_run_python(compile("\n" * line + block["text"], name, "exec"), namespace))
        if block["language"] == "toml" and "title" in tomllib.loads(block["text"]):
            studies[f"line-{line}.toml"] = block["text"]
    # Last, since a page may show a study before the files that it names.
    for file, text in studies.items():
        Path(file).write_text(text, encoding="utf-8")
        check_file(file)


def _run_python(code, namespace: dict) -> tuple[str, list[Figure]]:
    figures, plot = [], psam.plot

    def plot_and_keep(*arguments, **keywords):
        figures.append(plot(*arguments, **keywords))
        return figures[-1]

    with (
        contextlib.redirect_stdout(io.StringIO()) as printed,
        mock.patch.object(psam, "plot", plot_and_keep),
        warnings.catch_warnings(action="ignore", category=psam.PsamWarning),
    ):
        exec(code, namespace)
    return printed.getvalue(), figures


def _add_outputs(app, page: str, source: list[str]) -> None:
    if page.startswith("generated/"):
        return
    folder = Path(app.srcdir, "generated", "figures")
    folder.mkdir(parents=True, exist_ok=True)
    for output in reversed(run_page(source[0], page)):
        shown = f"\n\n```output\n{output.printed.rstrip()}\n```" if output.printed else ""
        for number, figure in enumerate(output.figures):
            file = f"{page.replace('/', '-')}-{output.place}-{number}.png"
            figure.savefig(folder / file, dpi=100)
            shown += f"\n\n![The plot that this example makes](/generated/figures/{file})"
        source[0] = source[0][: output.place] + shown + source[0][output.place :]


def setup(app) -> None:
    app.connect("source-read", _add_outputs)
