"""The `read` tables of a program: where each output is found in a run's files."""

import json
import math
import re
import reprlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any

from psam.base import checks
from psam.errors import InputError, ModelError
from psam.response.external.process import STDOUT
from psam.response.external.results.calculix_dat import final_time, table_history
from psam.response.external.results.numbers import matched_numbers, parse_number, skipped_lines, spaced_numbers
from psam.response.external.results.run_folder import RunFolder, inside_run
from psam.response.external.results.tables import column_cells
from psam.response.outputs import gradient_key

_PICKS: dict[str, Callable[[list[float]], float]] = {
    "first": lambda values: values[0],
    "last": lambda values: values[-1],
    "min": min,
    "max": max,
    "max_abs": lambda values: max(map(abs, values)),
}

#: Values closer than this share are the same, since CalculiX prints seven digits and iterates to fewer.
_SAME_VALUE = 1e-3


@dataclass(frozen=True)
class OutputSource:
    """Where one output is found: a file, and in it a pattern, a key of JSON, a column, or a table of CalculiX's."""

    file: str = STDOUT
    pattern: str | None = None
    key: str | None = None
    column: str | None = None
    #: Which to take of several values. Without it there must be just one.
    pick: str | None = None
    #: The first cell of the rows to take from a table.
    row: str | int | float | None = None
    table: str | None = None
    set: str | None = None
    time: float | None = None

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            if name in ("row", "time") and not isinstance(value, str | None):
                checks.number(name, value)
            elif not isinstance(value, str | None) or (name == "time" and value is not None):
                raise InputError(f"{name} must be {'a number' if name == 'time' else 'text'}, not {value!r}.")
        if [self.pattern, self.key, self.table or self.column].count(None) != 2:
            raise InputError(
                'give exactly one of "pattern" (for text), "key" (for JSON), "column" (for a table with headings) '
                'and "table" (for CalculiX\'s .dat file).'
            )
        if self.table is None and (self.set, self.time) != (None, None):
            raise InputError('"set" and "time" go with "table".')
        if self.row is not None and (self.table or self.column) is None:
            raise InputError('"row" goes with "column" or "table".')
        if self.pick is not None:
            checks.choice("pick", self.pick, _PICKS)
        if self.pattern is not None and (groups := compiled("pattern", self.pattern).groups) != 1:
            raise InputError(
                rf"pattern needs one group in brackets around the number, as in 'stress = (\S+)', not {groups}."
            )
        inside_run("file", self.file)

    def value(self, text: str, old: str = "") -> float | bool:
        """The output in a file's text. `old` is the start of that text, if the run only appended to the file."""
        what, found = self._found(text)
        if old:
            try:
                found = found[len(self._found(old)[1]) :]
            except ModelError:
                what += " in what the run added"
        if not found:
            raise ModelError(f"there is nothing for {what}")
        if len(found) > 1 and self.pick is None:
            raise ModelError(f"there are {len(found)} values for {what}. Say which with pick: {', '.join(_PICKS)}")
        values = [each if isinstance(each, bool) else parse_number(each) for each in self._chosen(found)]
        return math.nan if any(map(math.isnan, values)) else _PICKS[self.pick or "first"](values)

    def doubts(self, text: str, value: float) -> Iterator[str]:
        """Reasons why the value that was found in a text may not be the one that is meant."""
        if self.table is not None:
            yield from self._other_printings(text, value)
        elif self.pattern is not None and math.isfinite(value):
            for line in [*filter(None, self._chosen(skipped_lines(text, self.pattern)))][:1]:
                yield rf'the pattern passes over "{line}", which has no number. To fail such runs, match (\S+).'
            for whole in [*filter(None, self._chosen(list(spaced_numbers(text, self.pattern))))][:1]:
                yield (
                    f'the pattern takes a part of "{whole}". If that is one number, use a read function. If it is '
                    "several, match the others too, outside the pattern's group."
                )

    def _chosen(self, found: list[Any]) -> list[Any]:
        """The matches that bear on the value."""
        return {"first": found[:1], "last": found[-1:]}.get(self.pick or "", found)

    def _other_printings(self, text: str, value: float) -> Iterator[str]:
        history, table = self._history(text), f'the table "{self.table}"'
        time, _ = next(history)
        if self.time is None and time < (end := final_time(text)):
            yield f"{table} was last printed at time {time:g}, but the job ran to {end:g}. If that is meant, give time."
        pick = _PICKS[self.pick or "first"]
        for earlier, values in history:
            if earlier != time and self.pick not in ("min", "max", "max_abs"):
                return
            if not values or math.isclose(other := pick(values), value, rel_tol=_SAME_VALUE):
                continue
            if earlier == time:
                yield f"{table} is printed twice at time {time:g}, as for a complex result. The second was taken."
                return
            if pick([value, other]) == other:
                yield (
                    f"{table} was read at the last time, {time:g}, but its {self.pick} goes further at an earlier one. "
                    "Say which is meant with time."
                )
                return

    def _history(self, text: str) -> Iterator[tuple[float, list[float]]]:
        return table_history(text, str(self.table), column=self.column, set_name=self.set, row=self.row, time=self.time)

    def _found(self, text: str) -> tuple[str, list[Any]]:
        if self.pattern is not None:
            return f"the pattern {self.pattern!r}", list(matched_numbers(text, self.pattern))
        if self.key is not None:
            return f'the key "{self.key}"', _from_json(text, self.key)
        row = "" if self.row is None else f" in row {self.row}"
        if self.table is not None:
            return f'the table "{self.table}"{row}', next(self._history(text))[1]
        return f'the column "{self.column}"{row}', column_cells(text, str(self.column), self.row)


class OutputReader:
    """A `read` function made from a table that describes one output, or from such tables by name.

    A table's `gradient` holds a further table for the derivative by each input. `file` is the default file.
    """

    def __init__(self, tables: Mapping[str, Any], file: str = STDOUT) -> None:
        named = tables if tables and all(isinstance(each, Mapping) for each in tables.values()) else {"": tables}
        self.sources: dict[str, OutputSource] = {}
        for name, table in named.items():
            with checks.located(f"read.{name}" if name else "read"):
                own = {key: value for key, value in table.items() if key != "gradient"}
                self.sources[name] = _source(own, file)
                for by, each in checks.named("gradient", table.get("gradient", {})).items():
                    with checks.located(f"gradient.{by}"):
                        source = _source(checks.named("its table", each), self.sources[name].file)
                    self.sources[gradient_key(name, by)] = source

    def __call__(self, folder: Path) -> dict[str, float | bool]:
        return self.outputs(RunFolder(folder))

    def outputs(self, folder: RunFolder) -> dict[str, float | bool]:
        texts: dict[str, tuple[str, str]] = {}
        outputs = {}
        for name, source in self.sources.items():
            if source.file not in texts:
                texts[source.file] = folder.result(inside_run("file", source.file))
            try:
                outputs[name] = source.value(*texts[source.file])
                doubts = source.doubts(texts[source.file][0], outputs[name])
                folder.warnings += (f"In {source.file}, {doubt}" for doubt in doubts)
            except ModelError as error:
                raise ModelError(f"gave no {name or 'result'}: in {source.file}, {error}") from None
        return outputs


def compiled(what: str, pattern: str) -> re.Pattern[str]:
    try:
        return re.compile(pattern, re.MULTILINE)
    except (re.error, RecursionError, OverflowError) as error:
        raise InputError(f"{what} is not a regular expression: {error}.") from None


def _source(table: Mapping[str, Any], file: str) -> OutputSource:
    for key in table:
        checks.choice("a key", key, [*(each.name for each in fields(OutputSource)), "gradient"])
    if "gradient" in table:
        raise InputError(f"a derivative has no gradient of its own: {reprlib.repr(table)}.")
    return OutputSource(**{"file": file, **table})


def _from_json(text: str, key: str) -> list[Any]:
    try:
        found = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise ModelError(f"the text is not JSON: {error}") from None
    for step in [key] if isinstance(found, dict) and key in found else filter(None, key.split(".")):
        if isinstance(found, dict) and step in found:
            found = found[step]
        elif isinstance(found, list) and re.fullmatch(r"-?\d{1,9}", step) and -len(found) <= int(step) < len(found):
            found = found[int(step)]
        else:
            advice = checks.suggestion(step, found) if isinstance(found, dict) else ""
            raise ModelError(f'there is no "{step}". {advice}'.rstrip(" ."))
    return found if isinstance(found, list) else [found]
