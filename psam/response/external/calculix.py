"""CalculiX as a ready-made program."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from psam.base.files import PathLike
from psam.errors import InputError, ModelError
from psam.response.external.process import STDOUT
from psam.response.external.program import Files, InputFile, Program, path_text
from psam.response.external.results.calculix_dat import dat_tables
from psam.response.external.results.readers import OutputReader
from psam.response.external.results.run_folder import RunFolder
from psam.response.external.results.truncation import SECTOR, ends_in_mid_line

_INCLUDE = re.compile(rb'^([ \t]*\* *INCLUDE *, *INPUT *= *)("[^"\r\n]*"|[^\r\n,]*)', re.MULTILINE | re.IGNORECASE)
#: The cards that start and end a step. An include may hold either.
_STEP_CARD = re.compile(rb"^[ \t]*\* *(STEP|END *STEP|INCLUDE)\b", re.MULTILINE | re.IGNORECASE)
#: What CalculiX prints when it skips a part of the deck and goes on.
#: A printed number of 1e7 or more. No part moves so far in any unit, but one that is free to move does, with no error.
_ABSURD = re.compile(r"E\+(?!0[0-6])\d\d")
_SKIPPED = re.compile(r"\*WARNING reading.*(?:\n {3,}\S.*){0,3}")


class CalculiX(Program):
    r"""A CalculiX deck as a model, with its results read from the tables of the `.dat` file.

    The files that the deck includes are found and sent with it, and any of them may hold fields. Numbers are written
    in the 20 characters that CalculiX reads. A run fails if it prints `*ERROR`, does not finish, or leaves its results
    cut off. A card that CalculiX skips gives a warning.

    Parameters
    ----------
    deck
        The main input file, with fields such as `{{ E }}`.
    read
        A table for one output, or such tables by name. `table` is the name that the `.dat` file prints, such as
        "displacements", "stresses" or "total force", or else "frequencies" or "buckling factors". `column` is one of
        those in its heading, or "magnitude", "mises", "max_principal" or "min_principal". `set` names the set, `row`
        a node, element or mode, and `time` a total time other than the last. `pick` chooses among several rows.
        Anything that `Program` takes for `read` works too.
    executable
        The solver's command, or a list that starts it.
    files
        Further files and folders that the deck needs, such as a restart file.
    timeout, env, folder, keep
        As for `Program`.

    References
    ----------
    Dhondt, CalculiX CrunchiX User's Manual: `*NODE PRINT`, `*EL PRINT` and `*INCLUDE`.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     deck = pathlib.Path(folder, "bracket.inp")
    ...     _ = deck.write_text("*ELASTIC\n{{ E }}, 0.3\n")
    ...     CalculiX(deck, read={"table": "stresses", "column": "mises", "pick": "max"})
    CalculiX(['ccx', '-i', 'bracket'])
    """

    def __init__(
        self,
        deck: PathLike,
        *,
        read: Callable[[Path], Any] | Mapping[str, Any],
        executable: PathLike | Sequence[PathLike] = "ccx",
        files: Files = (),
        timeout: float | None = None,
        env: Mapping[str, str] | None = None,
        folder: PathLike | None = None,
        keep: bool = False,
    ) -> None:
        path = Path(path_text("deck", deck))
        if not os.path.isfile(path):  # noqa: PTH113
            raise InputError(f'deck: there is no file "{path}".')
        # CalculiX ends a job's name at a space, and has room for only so many characters.
        self._job = re.sub(r"[^\w-]", "_", path.stem, flags=re.ASCII)[:60]
        start = [executable] if isinstance(executable, str) or not isinstance(executable, Sequence) else executable
        super().__init__(
            [*start, "-i", self._job],
            templates={f"{self._job}.inp": path},
            read=OutputReader(read, f"{self._job}.dat") if isinstance(read, Mapping) else read,
            timeout=timeout,
            error_pattern=r"\*ERROR",
            success_pattern="Job finished",
            logs=[],
            files=files,
            env=env,
            folder=folder,
            keep=keep,
        )

    def _input_files(self) -> dict[str, InputFile]:
        found = super()._input_files()
        self._add_includes(f"{self._job}.inp", found, ())
        return found

    def _add_includes(self, name: str, found: dict[str, InputFile], parents: tuple[Path, ...]) -> None:
        """Add the files that one file includes. Those from outside the deck's folder get new names in the run's."""
        file, home = found[name], self.templates[f"{self._job}.inp"].parent

        def include(card: re.Match[bytes]) -> bytes:
            written = os.fsdecode(card[2].strip().strip(b'"')).replace("\\", "/")
            if "{{" in written:  # It is chosen by an input, so the user lists the choices in `files`.
                return card[0]
            own = os.path.normpath(written).replace(os.sep, "/")
            path = found[own].path if own in found else home / written
            place = "{}: line {}".format(file.path, file.contents.count(b"\n", 0, card.start()) + 1)
            if not os.path.isfile(path):  # noqa: PTH113
                raise InputError(f'{place}: there is no file "{path}" to include.')
            if path.resolve() in (chain := (*parents, file.path.resolve())):
                raise InputError(f'{place}: "{written}" includes itself.')
            if Path(own).is_absolute() or own.startswith("../") or " " in own:
                own = f"include-{len(found)}.inp"
            contents = InputFile.read(path, is_template=False).contents
            found[own] = InputFile(path, contents, is_template=b"{{" in contents)
            self._add_includes(own, found, chain)
            return card[1] + os.fsencode(own)

        found[name] = file._replace(contents=_INCLUDE.sub(include, file.contents))

    def _check_run(self, folder: RunFolder) -> None:
        super()._check_run(folder)
        for skipped in _SKIPPED.findall(folder.text(STDOUT))[:1]:
            folder.warnings.append(f"CalculiX skipped a part of the deck: {' '.join(skipped.split())}")
        deck = folder.path / f"{self._job}.inp"
        if deck.is_file() and b"".join(_STEP_CARD.findall(deck.read_bytes())[-1:]).upper() == b"STEP":
            folder.warnings.append("CalculiX skipped the deck's last step, which has no *END STEP.")
        # When the disk is full, CalculiX goes on to the end and reports no error.
        dat, frd = f"{self._job}.dat", folder.path / f"{self._job}.frd"
        if ends_in_mid_line(text := folder.text(dat)) or self._stops_early(folder, text):
            raise ModelError(f"left {dat} cut off, as when the disk is full")
        if _ABSURD.search(text) and any(
            each.name == "displacements" and not each.of_mode and any(map(_ABSURD.search, each.lines))
            for each in dat_tables(text)
        ):
            folder.warnings.append("CalculiX gave a displacement of over 1e7. The part probably lacks a support.")
        if frd.is_file() and not isinstance(self.read, OutputReader) and _lacks_end_mark(frd):
            raise ModelError(f"left {frd.name} cut off, as when the disk is full")

    def _stops_early(self, folder: RunFolder, text: str) -> bool:
        """Whether the .dat file was cut off just at the end of a line, where a full disk could have stopped it."""
        if not text or (folder.path / f"{self._job}.dat").stat().st_size % SECTOR:
            return False
        if not (tables := [each for each in dat_tables(text) if each.set and not each.of_mode]):
            return False
        last = tables[-1]
        earlier = [each for each in tables[:-1] if (each.name, each.set) == (last.name, last.set)]
        if not last.lines or (earlier and len(last.lines) < len(earlier[-1].lines)):
            return True
        # The .sta file has a row for each increment, with the total time in its fifth column, to six digits.
        increments = re.findall(r"^(?: +\d+){4} +(\S+)", folder.text(f"{self._job}.sta"), re.MULTILINE)
        return bool(increments) and float(increments[-1]) > last.time * (1 + 1e-5)


def _lacks_end_mark(frd: Path) -> bool:
    with frd.open("rb") as file:
        file.seek(max((size := frd.stat().st_size) - 16, 0))
        return size >= SECTOR and not file.read().rstrip().endswith(b"9999")
