"""`psam tree`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from psam.cli.output import deliver, output_options

if TYPE_CHECKING:
    from psam.base.results import Result
    from psam.systems import FaultTree

_LEADING_CUT_SETS = 10


@click.command("tree")
@click.argument("files", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option(
    "--time", "times", type=float, multiple=True, metavar="T", help="The mission time. Repeat it for several."
)
@click.option("--top", metavar="GATE", help="The top gate, if several could be.")
@click.option("--gates", is_flag=True, help="Give every gate's probability.")
@click.option(
    "--cut-sets",
    type=click.IntRange(min=0),
    metavar="N",
    help=f"List the N likeliest minimal cut sets; {_LEADING_CUT_SETS} by default, or none for a large tree or --json.",
)
@click.option("--max-order", type=click.IntRange(min=0), metavar="K", help="Also list those of at most K events.")
@click.option("--samples", type=int, metavar="N", help="Also propagate the uncertain numbers, with N draws.")
@click.option("--seed", type=int, help="For --samples.")
@click.option("--max-nodes", type=int, help="The limit on the decision diagram, past which only bounds are given.")
@click.option("--max-seconds", type=float, help="The limit on the CPU time to build it.")
@output_options
def command(
    files: tuple[Path, ...],
    top: str | None,
    max_nodes: int | None,
    max_seconds: float | None,
    report: Path | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Evaluate a fault tree from Open-PSA files.

    The FILES together define one model. Times are in the unit of its rates.
    """
    from psam import systems
    from psam.cli.streams import working

    if options["seed"] is not None and options["samples"] is None:
        raise click.UsageError("--seed needs --samples.")
    if as_json and options["cut_sets"] is None:
        options["cut_sets"] = 0
    limits: dict[str, Any] = {"max_nodes": max_nodes, "max_seconds": max_seconds}
    with working("Evaluating"):
        tree = systems.read_tree(*files, top=top, **{key: value for key, value in limits.items() if value is not None})
        results = _analyse(tree, **options)
    deliver(results, title=", ".join(file.name for file in files), report=report, as_json=as_json)


def _analyse(
    tree: FaultTree,
    *,
    times: tuple[float, ...],
    gates: bool,
    cut_sets: int | None,
    max_order: int | None,
    samples: int | None,
    seed: int | None,
) -> list[Result]:
    from psam.systems.tree.fault_tree import cut_sets_result

    latest = max(times, default=None)
    if cut_sets is None:
        cut_sets = _LEADING_CUT_SETS if tree._solver.solution.small else 0
    results: list[Result] = [tree.evaluate(times if len(times) > 1 else latest, gates=gates, cut_sets=cut_sets)]
    if max_order is not None:
        results.append(cut_sets_result(tree, max_order=max_order, by="order", time=latest))
    if samples is not None:
        results.append(tree.uncertainty(latest, samples=samples, seed=seed))
    return results
