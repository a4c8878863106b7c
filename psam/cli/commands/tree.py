"""`psam tree`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from psam.cli.output import deliver, output_options
from psam.errors import InputError, PsamError

if TYPE_CHECKING:
    from psam.base.results import Result
    from psam.systems import FaultTree

_LEADING_CUT_SETS = 10


@click.command("tree")
@click.argument("files", nargs=-1, required=True, type=click.Path(path_type=Path))
@click.option(
    "--time", "times", type=float, multiple=True, metavar="T", help="The mission time. Repeat it for several."
)
@click.option("--top", metavar="GATE", help="Evaluate only this gate or fault tree, and not every top.")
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
    """Evaluate the fault trees in Open-PSA files.

    The FILES together define one model. Each of its tops is evaluated. Times are in the unit of its rates.
    For a tree without probabilities, --cut-sets and --max-order list the shortest cut sets.
    """
    from psam.cli.streams import working
    from psam.systems.openpsa.reader import OpenPsaModel

    if options["seed"] is not None and options["samples"] is None:
        raise click.UsageError("--seed needs --samples.")
    if as_json and options["cut_sets"] is None:
        options["cut_sets"] = 0
    given = {"max_nodes": max_nodes, "max_seconds": max_seconds}
    limits: dict[str, Any] = {key: value for key, value in given.items() if value is not None}
    results: list[Result] = []
    errors: dict[str, PsamError] = {}
    with working("Evaluating"):
        model = OpenPsaModel("psam tree", files)
        tops = model.tops if top is None else [model.top(top)]
        for each in tops:
            try:
                results += _analyse(model.tree(each, **limits), **options)
            except PsamError as error:
                if len(tops) == 1:
                    raise
                errors[each.name] = error
    failures = [f'"{name}" was not evaluated: {error}' for name, error in errors.items()]
    if results:
        title = ", ".join(file.name for file in files)
        deliver(results, title=title, report=report, as_json=as_json, failures=failures)
    if errors:
        bad_input = all(isinstance(error, InputError) for error in errors.values())
        raise (InputError if bad_input else PsamError)("\n".join(failures))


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
    quantified = all(event._kind == "house" or event._quantity is not None for event in tree._structure.events)
    if not quantified and (cut_sets or max_order is not None) and not gates and samples is None:
        return [cut_sets_result(tree, max_order=max_order, limit=cut_sets or None, time=latest)]
    if cut_sets is None:
        cut_sets = _LEADING_CUT_SETS if tree._solver.solution.small else 0
    results: list[Result] = [tree.evaluate(times if len(times) > 1 else latest, gates=gates, cut_sets=cut_sets)]
    if max_order is not None:
        results.append(cut_sets_result(tree, max_order=max_order, by="order", time=latest))
    if samples is not None:
        results.append(tree.uncertainty(latest, samples=samples, seed=seed))
    return results
