"""The entries of a study, each built once, when first needed."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from psam.errors import InputError, ModelError

#: How many entries may be in the making inside one another before Python's stack is unwound.
_MOST_NESTED = 12


class NotYet(BaseException):
    """Raised in validation on reaching what only a real run can give: a result, or the value of a model.

    It is no `Exception`, so that it passes through the handlers that report a model's own errors.
    """


class PlacedError(InputError):
    """An error whose message already starts with its file and place."""


class _TooDeep(BaseException):
    pass


@dataclass(eq=False)
class Entry:
    #: The file and the place in it, as errors give them. Without one, errors take that of the entry that asked.
    place: str
    name: str
    build: Callable[[], Any]


@dataclass(frozen=True)
class _Built:
    thing: Any = None
    error: BaseException | None = None
    provisional: bool = False


class EntryBuilder:
    """Builds entries that need one another, to any depth, and finds those that need themselves."""

    def __init__(self) -> None:
        self._built: dict[Entry, _Built] = {}
        self._underway: dict[Entry, None] = {}
        self._needs: dict[Entry, set[Entry]] = {}
        self._nested = 0
        self._provisional_count = 0

    def get(self, entry: Entry) -> Any:
        """What the entry builds. An entry that failed raises the same error every time."""
        if self._underway:
            self._needs.setdefault(next(reversed(self._underway)), set()).add(entry)
        if entry not in self._built:
            self._begin(entry)
        built = self._built[entry]
        self._provisional_count += built.provisional
        if built.error:
            raise built.error.with_traceback(None) if isinstance(built.error, NotYet) else built.error
        return built.thing

    def needs(self, entry: Entry) -> set[Entry]:
        """The entries that this one was built from, directly or not."""
        found, waiting = set[Entry](), [entry]
        while waiting:
            new = self._needs.get(waiting.pop(), set()) - found
            found |= new
            waiting += new
        return found

    def mark_provisional(self) -> None:
        """Note that what is being built, and all that is built from it, is good only for validation."""
        self._provisional_count += 1

    def forget_provisional(self) -> None:
        self._built = {entry: built for entry, built in self._built.items() if not built.provisional}

    def finished(self, entry: Entry) -> bool:
        return entry in self._built and self._built[entry].error is None

    def _begin(self, entry: Entry) -> None:
        if entry in self._underway:
            underway = list(self._underway)
            placed = [each for each in underway[underway.index(entry) :] if each.place]
            circle = [each.name for each in (*placed, placed[0])]
            shown = circle if len(circle) < 12 else [*circle[:5], "...", *circle[-5:]]
            raise PlacedError(f"{placed[0].place}: it needs itself: {' -> '.join(shown)}.")
        self._underway[entry] = None
        if self._nested >= _MOST_NESTED:
            raise _TooDeep
        if self._nested:
            self._build(entry)
            return
        # A long chain is built from its far end: each entry that was cut short is begun again from here.
        while self._underway:
            try:
                self._build(next(reversed(self._underway)))
            except _TooDeep:
                continue

    def _build(self, entry: Entry) -> None:
        count_before, thing = self._provisional_count, None
        error: BaseException | None = None
        self._nested += 1
        try:
            thing = entry.build()
        except NotYet as signal:
            self.mark_provisional()
            error = signal
        except (Exception, KeyboardInterrupt, SystemExit) as fault:
            error = _placed(fault, entry.place) if entry.place else fault
        finally:
            self._nested -= 1
        self._built[entry] = _Built(thing, error, provisional=self._provisional_count > count_before)
        del self._underway[entry]


def _placed(error: BaseException, place: str) -> BaseException:
    """The error with the place where it arose, and not those of the entries that waited on that one."""
    if isinstance(error, SystemExit):
        error = ModelError(f"the model called exit({error.code!r}), where it should return a value or raise.")
    if isinstance(error, InputError) and not isinstance(error, PlacedError):
        placed = PlacedError(f"{place}: {error}")
        placed.__cause__ = error.__cause__
        return placed
    if not isinstance(error, PlacedError) and not hasattr(error, "place"):
        error.place = place  # type: ignore[attr-defined]
        error.add_note(f"In {place}")
    return error
