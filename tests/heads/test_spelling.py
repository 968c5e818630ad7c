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
ORDER = ngrams.ORDER
TABLE_SIZE = 1_000_003  # So large that none of these words' n-grams collide.
FIRST_TRUST = 0.3  # The weight that an untrained gate gives to the n-grams.


def total(text):
    """The weights of every n-gram of a text, by brute force."""
    text = " " * ORDER + "".join(map(ngrams.symbol, text)) + " " * ORDER
    spans = itertools.product(range(len(text)), range(1, ORDER + 1))
    return sum(WEIGHTS.get(text[i : i + n], 0) for i, n in spans if i + n <= len(text))


def head_reading(**options):
    """A head whose features are its visual logits."""
    head = SpellingHead(CHARSET, table_size=TABLE_SIZE, **options)
    head(tf.zeros([1, 2, 7]))
    head.classifier.kernel.assign(np.eye(7))
    head.ngrams.table.assign(ngrams.pack(WEIGHTS, TABLE_SIZE))
    return head


def test_the_weights_add_up_to_a_probability():
    def step(context, symbol):
        """The log-probability of a symbol after a context."""
        text = context + symbol
        gains = sum(WEIGHTS.get(text[-n:], 0) for n in range(1, min(len(text), ORDER) + 1))
        # The weights hold a bonus for each character, and share a digit's chance among all ten.
        return gains - ngrams._CHARACTER_BONUS + math.log(10) * (symbol == ngrams.DIGIT)

    # A weight holds the backoff of what follows, so sum over whole words instead of single steps.
    # Words of up to 3 letters hold some of the probability, and those of up to 7 nearly all.
    for longest, least in ((3, 0.2), (7, 0.95)):
        words = (w for n in range(1, longest + 1) for w in itertools.product("abc0", repeat=n))
        texts = (" " + "".join(word) + " " for word in words)
        mass = sum(math.exp(sum(step(t[:i], t[i]) for i in range(1, len(t)))) for t in texts)
        assert least < mass < 1


def test_common_symbols_have_codes_of_their_own_and_keys_fit():
    symbols = string.ascii_lowercase + "0' "
    assert len({ngrams.code(symbol) for symbol in symbols}) == len(symbols)
    highest = max(map(chr, range(0xD800)), key=ngrams.code)
    assert ngrams.key(highest * ORDER) <= np.iinfo(np.int32).max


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
            expected = FIRST_TRUST * (totals - totals.min())
            np.testing.assert_allclose(frame_gains, expected, atol=0.1)  # The table rounds.


@pytest.mark.parametrize(("margin", "text"), [(0.5, "Abba"), (9, "Acba")])
def test_spelling_settles_a_doubt_but_not_a_clear_letter(margin, text):
    head = head_reading()
    a, b, c, capital = head.charset.encode("abcA")
    visual = 12 * np.eye(7, dtype=np.float32)[None, [capital, 0, c, 0, b, a]]
    visual[0, 2, b] = visual[0, 2, c] - margin  # The c may be a b, which would make a word.
    assert head.charset.decode(head.decode(head(visual)).numpy()[0]) == text


def test_a_gpu_host_spells_the_same(monkeypatch):
    """There, the head looks its n-grams up in int64."""
    head = head_reading()
    features = tf.random.stateless_normal([3, 9, 7], [0, 0])
    visual, expected = head.every_decoder(features)
    assert np.abs(expected - visual).max() > 0.5
    monkeypatch.setattr("tensorflow.config.get_visible_devices", lambda kind=None: ["GPU:0"])
    np.testing.assert_allclose(head(features), expected, atol=1e-5)
