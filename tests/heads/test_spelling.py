import itertools
import math
import string

import numpy as np
import pytest
import tensorflow as tf

from keras_str.heads.spelling import SpellingHead
from keras_str.text import ngrams

WORDS = {"abba": 50.0, "cab": 30.0, "bacca": 5.0, "00": 9.0}
WEIGHTS = ngrams.weigh(WORDS)
CHARSET = "abcA7-"


def total(text):
    """The weights of every n-gram of a text, by brute force."""
    text = " " * 6 + "".join(map(ngrams.symbol, text)) + " " * 6
    spans = itertools.product(range(len(text)), range(1, 7))
    return sum(WEIGHTS.get(text[i : i + n], 0) for i, n in spans if i + n <= len(text))


def head_reading(**options):
    """A head whose features are its visual logits."""
    head = SpellingHead(CHARSET, table_size=1_000_003, **options)
    head(tf.zeros([1, 2, 7]))
    head.classifier.kernel.assign(np.eye(7))
    head.ngrams.table.assign(ngrams.pack(WEIGHTS, 1_000_003))
    return head


def test_the_weights_add_up_to_a_probability():
    def step(context, symbol):
        """The log-probability of a symbol after a context."""
        text = context + symbol
        gains = sum(WEIGHTS.get(text[-n:], 0) for n in range(1, min(len(text), 6) + 1))
        return gains - 2 + math.log(10) * (symbol == "0")

    # A weight holds the backoff of what follows, so sum over whole words instead of single steps.
    for longest, least in ((3, 0.2), (7, 0.95)):
        words = (w for n in range(1, longest + 1) for w in itertools.product("abc0", repeat=n))
        texts = (" " + "".join(word) + " " for word in words)
        mass = sum(math.exp(sum(step(t[:i], t[i]) for i in range(1, len(t)))) for t in texts)
        assert least < mass < 1


def test_common_symbols_have_codes_of_their_own_and_keys_fit():
    symbols = string.ascii_lowercase + "0' "
    assert len({ngrams.code(symbol) for symbol in symbols}) == len(symbols)
    assert 21_841 * sum(ngrams.MULTIPLIERS) < 2**31


def test_each_candidate_gains_what_brute_force_gives():
    head = head_reading(candidates=7, iterations=1)
    visual = np.random.default_rng(0).normal(size=(6, 12, 7)).astype(np.float32)
    visual[..., 0] += 1
    gains = head(visual).numpy() - visual
    characters = ["", *CHARSET]
    for frames, row in zip(visual.argmax(-1), gains, strict=True):
        runs = [(characters[c], len(list(run))) for c, run in itertools.groupby(frames)]
        owners = [place for place, (_, length) in enumerate(runs) for _ in range(length)]
        for owner, frame_gains in zip(owners, row, strict=True):
            left, right = (
                "".join(c for c, _ in side) for side in (runs[:owner], runs[owner + 1 :])
            )
            totals = np.array([total(left + char + right) for char in characters])
            np.testing.assert_allclose(frame_gains, 0.3 * (totals - totals.min()), atol=0.1)


@pytest.mark.parametrize(("margin", "text"), [(0.5, "Abba"), (9, "Acba")])
def test_spelling_settles_a_doubt_but_not_a_clear_letter(margin, text):
    head = head_reading()
    visual = 12 * np.eye(7, dtype=np.float32)[None, [4, 0, 3, 0, 2, 1]]
    visual[0, 2, 2] = 12 - margin
    assert head.charset.decode(head.decode(head(visual)).ids.numpy()[0]) == text


def test_a_gpu_host_spells_the_same_in_int64(monkeypatch):
    head = SpellingHead("lowercase", table_size=650_011)
    head.learn_language("en")
    features = tf.random.stateless_normal([3, 9, 8], [0, 0])
    visual, expected = head.every_decoder(features)
    assert np.abs(expected - visual).max() > 0.5
    monkeypatch.setattr("tensorflow.config.get_visible_devices", lambda kind=None: ["GPU:0"])
    graph = tf.function(head.call, autograph=False).get_concrete_function(features)
    sums = [op for op in graph.graph.get_operations() if op.type in ("Cumsum", "FloorMod")]
    assert {op.outputs[0].dtype for op in sums} == {tf.int64}
    np.testing.assert_allclose(graph(features), expected, atol=1e-5)
