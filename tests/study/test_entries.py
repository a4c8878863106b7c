import pytest

from psam import InputError
from psam.study.entries import Entry, EntryBuilder


def graph(needs):
    """Entries that each give one more than the sum of those that they need, and a list of the builds that finished."""
    builder, finished = EntryBuilder(), []

    def build(name):
        total = 1 + sum(builder.get(entries[each]) for each in needs[name])
        finished.append(name)
        return total

    entries = {name: Entry(f"file: {name}", str(name), lambda name=name: build(name)) for name in needs}
    return lambda name: builder.get(entries[name]), finished


def test_a_chain_ten_thousand_deep_is_built_once():
    get, finished = graph({i: [i + 1] if i < 9_999 else [] for i in range(10_000)})
    assert get(0) == len(finished) == 10_000


def test_what_is_needed_twice_is_built_once():
    get, finished = graph({i: [i + 1, i + 1] if i < 60 else [] for i in range(61)})
    assert (get(0), len(finished)) == (2**61 - 1, 61)


@pytest.mark.parametrize("length", [1, 3, 100])
def test_a_circle_is_named(length):
    get, _ = graph({"start": [0]} | {i: [(i + 1) % length] for i in range(length)})
    with pytest.raises(InputError, match=rf"^file: 0: it needs itself: 0 -> (.* {length - 1} -> )?0\.$"):
        get("start")
