"""Makes the gallery by running every worked example."""

import contextlib
import io
import itertools
import shutil
import tempfile
import tomllib
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from rich.console import Console

import psam
from psam.cli.commands.example import examples
from psam.report.figures import figures_of
from psam.report.review.summary import Review
from psam.report.terminal import summary

_MOST_FIGURES = 3


def _write_page(example: Path, folder: Path) -> None:
    name, text = example.name, (example / "study.toml").read_text(encoding="utf-8")
    with (
        tempfile.TemporaryDirectory() as scratch,
        warnings.catch_warnings(action="ignore", category=psam.PsamWarning),
        contextlib.redirect_stdout(io.StringIO()),
    ):
        results = psam.run_study(shutil.copytree(example, Path(scratch, name)))
        psam.write_report(results, folder / f"{name}-report.html")
    review, console = Review(results, results.requirements), Console(file=io.StringIO(), width=100)
    console.print(*summary(review), sep="\n")
    comment = list(itertools.takewhile(lambda line: line.startswith("#"), text.splitlines()))
    parts = [
        f"# {tomllib.loads(text)['title']}",
        "\n".join(line.lstrip("# ") for line in comment),
        f"```sh\npsam example {name}\npsam run {name} --report {name}.html\n```",
        f"```output\n{console.file.getvalue()}```",
        f"Open {{download}}`the whole report <{name}-report.html>`.",
    ]
    main_first = sorted(results, key=lambda each: (each is not review.part, each is not review.main))
    firsts = (figure for each in main_first for figure in itertools.islice(figures_of(each), 1))
    for number, figure in enumerate(itertools.islice(firsts, _MOST_FIGURES)):
        figure.savefig(folder / f"{name}-{number}.png", dpi=100)
        parts.append(f"![A plot from the report]({name}-{number}.png)")
    parts.append("## The study file\n\n```toml\n{}\n```".format("\n".join(text.splitlines()[len(comment) :]).strip()))
    for code in sorted(example.glob("*.py")):
        parts.append(f"## {code.name}\n\n```python\n{code.read_text(encoding='utf-8')}```")
    (folder / f"{name}.md").write_text("\n\n".join(parts), encoding="utf-8")


def _is_current(page: Path, example: Path) -> bool:
    sources = [*example.glob("*.*"), *Path(psam.__file__).parent.rglob("*.py"), Path(__file__)]
    return page.exists() and page.stat().st_mtime > max(each.stat().st_mtime for each in sources)


def _write_gallery(app) -> None:
    folder = Path(app.srcdir, "generated", "gallery")
    folder.mkdir(parents=True, exist_ok=True)
    stale = [each for name, each in examples().items() if not _is_current(folder / f"{name}.md", each)]
    with ProcessPoolExecutor(mp_context=get_context("spawn"), max_tasks_per_child=1) as pool:
        list(pool.map(_write_page, stale, itertools.repeat(folder)))
    cards = "\n".join(f"- ![]({name}-0.png) []({name}.md)" for name in examples())
    (folder / "index.md").write_text(
        "# Gallery\n\nEach page was made by running a worked example. `psam example` copies one out.\n\n"
        f"```{{container}} gallery\n{cards}\n```\n\n```{{toctree}}\n:hidden:\n:glob:\n\n*\n```\n",
        encoding="utf-8",
    )


def setup(app) -> None:
    app.connect("builder-inited", _write_gallery)
