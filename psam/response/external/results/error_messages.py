"""Finding a solver's error messages in what it printed and in its logs."""

import re
from collections.abc import Collection, Iterator

from psam.errors import ModelError

#: What the system says when it ends a program or refuses its output. Whatever results are left are incomplete.
_SYSTEM = re.compile(
    r"No space left on device|Disk quota exceeded|File size limit exceeded|Segmentation fault|\(core dumped\)"
    r"|forrtl: severe|Fortran runtime error|Program received signal|MPI_ABORT was invoked|oom[-_]kill"
    r"|DUE TO TIME LIMIT|(^|: line \d+: +\d+ )(Killed|Aborted|Bus error|Floating point exception)($|  )",
    re.MULTILINE,
)
#: How solvers mark an error that ends the job: Nastran, CalculiX, Abaqus, Ansys, LS-DYNA, OpenFOAM and others.
_FATAL = re.compile(
    r"\bFATAL\b|E r r o r +t e r m|exited with error"
    r"|(?i:\bfatal error\b|^[ \t]*\*+ ?error\b(?! *(=|norm|estimat|toler|indicat|measure)))",
    re.MULTILINE,
)
#: An error that the program may have recovered from. "error: 1e-6" is a residual.
_ERROR = re.compile(
    r"^[^\w\n]*(?:\d[\d:/.,T -]*[^\w\n]*)?(?:error *[:\]!>](?! *[-+.\deE]+ *%?$)|fatal\b)"
    r"|^Traceback \(most|^Terminated$|: (command )?not found$|abnormal(ly)? (end|exit|terminat)"
    r"|\b(analysis|analyze|job|run|simulation|solver) (has )?(failed|aborted|not been completed)"
    r"|\b(did not|does not|failed to|unable to) converge\b|\bconverged\W{1,4}(false|no)\b|<[EFS]>_[A-Z]"
    r"|\blicen[cs]e (\w+ ){0,2}(failed|denied|expired|unavailable|not available)",
    re.MULTILINE | re.IGNORECASE,
)
#: Every match of those three holds one of these. Looking for them first is many times quicker.
_WORDS: tuple[str, ...] = (
    "error", "fatal", "e r r o r", "space left", "exceeded", "segmentation", "dumped", "forrtl", "signal", "abort",
    "kill", "time limit", "exception", "traceback", "terminat", "not found", "abnormal", "failed", "not been",
    "converge", ">_", "licen",
)  # fmt: skip
#: A count of no errors, as in "0 FATAL MESSAGES", "no errors" and "ERRORS ENCOUNTERED = 0".
_NONE = re.compile(
    r"(?<![\w.])(0|no|non|without)[ -]+(user |system )?(fatal|error)|(fatal|error)[a-z ()]*[=:] *0(?![\w.])", re.I
)
#: The start of a comment in a deck. One of CalculiX's has two asterisks, and a message of Nastran's has three.
_COMMENT = re.compile(r"(?<!\S)(?:\*\*(?!\*)|[$#!%]|//)")


def check_messages(
    text: str, name: str | None, pattern: re.Pattern[str] | None, decks: Collection[bytes]
) -> Iterator[str]:
    """Raise ModelError for a line that shows that the run failed, and yield warnings for those that may show it.

    `name` is that of a file, or None for what the program printed. `pattern` is the user's, and overrules psam's own.
    A comment of one of the `decks` that the solver echoes is no error.
    """
    said = "printed an error" if name is None else f"wrote an error to {name}"
    is_suspect = any(map(text.lower().__contains__, _WORDS))
    for line, _ in _lines(_SYSTEM, text, decks) if is_suspect else ():
        raise ModelError(f"{said}: {line}")
    for line, match in _lines(pattern, text, decks) if pattern else ():
        if name is not None and _NONE.search(line):
            continue
        # In a file the bare word is as likely to be a heading, such as "ERROR ESTIMATE".
        if name is None or match.strip().lower() != "error" or _FATAL.search(line) or _ERROR.search(line):
            raise ModelError(f"{said}: {line}")
        yield f'A run {said}, or only a match for error_pattern: "{line}". Its results were used.'
    if not is_suspect or (pattern and name is None):
        return
    for usual in (_FATAL,) if pattern else (_FATAL, _ERROR):
        for line, _ in _lines(usual, text, decks):
            if _NONE.search(line):
                continue
            if usual is _FATAL and not pattern:
                raise ModelError(f"{said}: {line}")
            yield f'A run {said}, but its results were used: "{line}". To fail such runs, match it in error_pattern.'


def _lines(pattern: re.Pattern[str], text: str, decks: Collection[bytes]) -> Iterator[tuple[str, str]]:
    """Each line with a match, and the match, but for those that only repeat a comment of the deck."""
    for found in pattern.finditer(text):
        start = found.start() + len(found[0]) - len(found[0].lstrip("\n"))
        end = text.find("\n", start)
        line = text[text.rfind("\n", 0, start) + 1 : None if end < 0 else end].strip()
        if not _is_echo(line, found[0].strip(), decks):
            yield line[:200], found[0]


def _is_echo(line: str, match: str, decks: Collection[bytes]) -> bool:
    if not (comment := _COMMENT.search(line)) or match not in (tail := line[comment.start() :]):
        return False
    whole_line = re.compile(rb"^[ \t]*%s[ \t]*\r?$" % re.escape(tail.encode()), re.MULTILINE)
    return any(whole_line.search(deck) for deck in decks if not deck.startswith(b"#!"))
