"""`psam fit`."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from psam.cli.output import deliver, output_options

if TYPE_CHECKING:
    from psam.base.results import Result
    from psam.life import LifeData

_READING = {
    "time": ("COLUMN", "The column of times."),
    "status": ("COLUMN", 'The column that says which units failed, or "" if all did.'),
    "lower": ("COLUMN", "The column of the last times at which units were sound."),
    "upper": ("COLUMN", "The column of the times by which they had failed."),
    "count": ("COLUMN", 'The column of the units in each row, or "" for none.'),
    "entry": ("COLUMN", 'The column of the ages at which observation began, or "" for none.'),
    "installed": ("COLUMN", "The column of installation dates, where the times are dates."),
    "as_of": ("DATE", "The date up to which units with no date of removal have run."),
    "failures": ("COLUMN", "The column of units found failed in each set; it needs --size."),
    "size": ("N|COLUMN", "The units in each set."),
    "sheet": ("NAME", "The sheet of a workbook."),
    "decimal": (".|,", "The decimal mark."),
    "unit": ("TEXT", "The unit of time, for tables and axes."),
}
# The options that each kind of analysis heeds, beside those for reading.
_MODEL = {"dist", "shape", "confidence"}
_POPULATIONS = {"dist", "confidence", "probabilities", "times", "ahead"}
_HEEDED = {
    "": _MODEL | {"covariates", "terms", "at", "bounds", "side", "probabilities", "times", "test", "seed", "ahead"},
    "mixture": _POPULATIONS | {"mixture"},
    "defective": _POPULATIONS | {"defective"},
    "by_mode": _POPULATIONS | {"by_mode", "shape"},
    "sn": {"sn", "dist", "confidence", "probabilities"},
    "compare": _MODEL | {"compare"},
    "rank_regression": {"rank_regression", "dist", "probabilities", "times"},
    "johnson": {"johnson", "modes"},
}


def _reading_options(command: Callable[..., None]) -> Callable[..., None]:
    for name, (metavar, text) in reversed(_READING.items()):
        command = click.option(f"--{name.replace('_', '-')}", metavar=metavar, help=text)(command)
    return command


@click.command("fit")
@click.argument("data", type=click.Path(path_type=Path))
@click.option(
    "--dist",
    metavar="NAME",
    help="weibull (the default), weibull3, lognormal, normal, exponential, gumbel_min or gumbel; or best, which ranks "
    "them and fits the first.",
)
@click.option("--shape", type=float, help="Fix the Weibull shape. Then data with no failure still bound life.")
@click.option("--covariate", "covariates", multiple=True, metavar="TERM", help='A column, "log(a)", "1/a" or "a*b".')
@click.option("--terms", type=click.Choice(["linear", "interaction", "quadratic"]), help="Add products and squares.")
@click.option("--at", multiple=True, metavar="NAME=VALUE", help="A covariate's value for the lives.")
@click.option("--confidence", type=float, help="Of the bounds; 0.9 by default.")
@click.option("--bounds", type=click.Choice(["likelihood", "wald"]), help="Likelihood-ratio bounds by default.")
@click.option("--side", type=click.Choice(["both", "lower", "upper"]), help="Two-sided bounds by default.")
@click.option("--life", "probabilities", type=float, multiple=True, metavar="P", help="A life to give: 0.1 is B10.")
@click.option("--reliability", "times", type=float, multiple=True, metavar="T", help="A time to give reliability at.")
@click.option("--test", is_flag=True, help="Also test the goodness of the fit.")
@click.option("--seed", type=int, help="For the simulated p-values of --test and --dist best.")
@click.option("--compare", metavar="COLUMN", help="Test whether the two groups that this column marks differ.")
@click.option("--ahead", type=float, multiple=True, metavar="T", help="Forecast the survivors' failures within T.")
@click.option("--mixture", is_flag=True, help="Fit a mixture of two populations.")
@click.option("--defective", is_flag=True, help="Fit a life that only a defective share of the units has.")
@click.option("--by-mode", metavar="COLUMN", help="Fit the competing failure modes that this column names.")
@click.option("--sn", metavar="COLUMN", help="Fit an S-N curve with a random fatigue limit to this column of stress.")
@click.option("--rank-regression", is_flag=True, help="Fit by rank regression, not maximum likelihood.")
@click.option("--johnson", is_flag=True, help="The Johnson-Weibull analysis; it needs --time, --failures and --size.")
@click.option(
    "--mode", "modes", multiple=True, metavar="COLUMN", help="A column of one mode's failures, for --johnson."
)
@_reading_options
@click.option("--failed", multiple=True, metavar="VALUE", help="A status that means a failure; all others survive.")
@click.option("--ignore", multiple=True, metavar="COLUMN", help="A column that does not bear on the lives.")
@output_options
def command(data: Path, report: Path | None, as_json: bool, **options: Any) -> None:
    """Fit life data from a text file or an xlsx workbook.

    DATA has the columns lower and upper, or a time and a status (F or S), and may have a count. Where a message asks
    for an argument such as status=, give it as --status. Options that take one of several values may be repeated.
    """
    from psam.cli.streams import working

    given = {name: value for name, value in options.items() if value is not None and value is not False and value != ()}
    reading = {name: given.pop(name) for name in (*_READING, "failed", "ignore") if name in given}
    if reading.get("size", "").isdecimal():
        reading["size"] = int(reading["size"])
    with working("Fitting"):
        results = _analyse(data, reading, given, _kind(given))
    deliver(results, title=data.name, report=report, as_json=as_json)


def _kind(given: dict[str, Any]) -> str:
    """The kind of analysis, once it is sure that no option would be ignored."""
    flags = {parameter.name: parameter.opts[0] for parameter in command.params}
    kind = next((name for name in _HEEDED if name in given), "")
    for name in sorted(given.keys() - _HEEDED[kind]):
        raise click.UsageError(f"{flags[name]} {f'does not go with {flags[kind]}' if kind else 'needs --johnson'}.")
    for flag in ("rank_regression", "mixture", "defective"):
        given.pop(flag, None)
    return kind


def _analyse(path: Path, reading: dict[str, Any], given: dict[str, Any], kind: str) -> list[Result]:
    from psam import life

    if kind == "johnson":
        return [_johnson(path, reading, given.get("modes", ()))]
    data = life.read(path, **reading)
    if kind == "rank_regression":
        return [life.rank_regression(data, **given)]
    if kind == "compare":
        groups = list(data.split(column := given.pop("compare")).values())
        if len(groups) != 2:
            raise click.UsageError(
                f'--compare needs a column with two different values, but "{column}" has {len(groups)}.'
            )
        return [life.compare(groups[0], groups[1], **given)]
    if kind == "sn":
        return [life.fit_sn(data, given.pop("sn"), **given)]
    ahead = given.pop("ahead", ())
    results: list[Any] = []
    if kind == "by_mode":
        results += [life.fit_modes(data, given.pop("by_mode"), **given)]
    else:
        results += [getattr(life, f"fit_{kind}")(data, **given)] if kind else _fit(data, given)
    if ahead:
        spec = {name: given[name] for name in ("confidence", "side") if name in given}
        results.append(life.forecast(results[0], ahead, **spec))
    return results


def _fit(data: LifeData, given: dict[str, Any]) -> list[Result]:
    from psam import life

    test, seed = given.pop("test", False), given.pop("seed", None)
    if "at" in given:
        pairs = [_condition(data, text) for text in given["at"]]
        given["at"] = dict(pairs)
        if len(given["at"]) < len(pairs):
            raise click.UsageError("--at takes one value for each covariate. Run the command again for another.")
    rankings = []
    if given.get("dist", "").casefold() == "best":
        if "shape" in given:
            raise click.UsageError("--shape does not go with --dist best.")
        model = {name: given[name] for name in ("covariates", "terms") if name in given}
        rankings.append(life.rank_distributions(data, seed=seed, **model))
        given["dist"] = rankings[0].best.dist
    fit = life.fit(data, **given)
    return [fit, *([life.goodness_of_fit(fit, seed=seed)] if test else []), *rankings]


def _condition(data: LifeData, text: str) -> tuple[str, float | str]:
    name, equals, value = (part.strip() for part in text.partition("="))
    if not equals:
        raise click.UsageError(f'--at takes NAME=VALUE, not "{text}".')
    if name not in data.covariates or data.covariates[name].dtype.kind != "f":
        return name, value
    try:
        return name, float(value)
    except ValueError:
        raise click.UsageError(f'--at {name} needs a number, not "{value}".') from None


def _johnson(path: Path, reading: dict[str, Any], modes: tuple[str, ...]) -> Result:
    from psam import life

    time, failures, size, unit = (reading.pop(name, "") for name in ("time", "failures", "size", "unit"))
    if not (time and failures and isinstance(size, int)):
        raise click.UsageError("--johnson needs --time COLUMN, --failures COLUMN and --size N.")
    for name in sorted(reading.keys() - {"sheet", "decimal"}):
        raise click.UsageError(f"--{name.replace('_', '-')} does not go with --johnson.")
    columns = life.read_columns(path, [time, failures, *modes], **reading)
    by_mode = {mode: columns[mode] for mode in modes}
    return life.johnson_weibull(times=columns[time], failures=columns[failures], size=size, modes=by_mode, unit=unit)
