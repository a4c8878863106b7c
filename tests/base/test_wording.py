from psam.base.wording import count_text, first_names


def test_only_a_count_of_one_is_singular():
    assert [count_text(n, "run") for n in (0, 1, 1200)] == ["0 runs", "1 run", "1,200 runs"]


def test_a_long_list_says_how_many_names_it_leaves_out():
    assert first_names(["a", "b"], 2) == '"a", "b"'
    assert first_names(["a", "b", "c"], 2, quote="") == "a, b and 1 more"
