from hypothesis import example, given
from hypothesis import strategies as st

from keras_str.sources.source import Source
from keras_str.sources.subsets import hold_out


class Numbers(Source):
    name = "numbers"

    def __init__(self, size):
        self._size = size

    def __len__(self):
        return self._size

    def label(self, index):
        return index

    image = label


def members(part):
    found = [part.label(index) for index in range(len(part))]
    assert found == sorted(set(found))
    return set(found)


@given(st.integers(1, 300), st.integers(0, 300))
@example(19_000, 26_007)
def test_the_split_is_whole_and_outlasts_appending(size, added):
    (rest, before), (_, after) = hold_out(Numbers(size)), hold_out(Numbers(size + added))
    trained = members(rest)
    assert sorted([*trained, *members(before)]) == list(range(size))
    assert len(before) == size // 10
    assert min((size + added) // 10, 1000) <= len(after) <= 2000
    assert len(trained & members(after)) <= 1
