import itertools

import numpy as np
import pytest
import tensorflow as tf
from scipy.special import log_softmax

from keras_str.errors import InputError
from keras_str.heads.classification import ClassificationHead
from keras_str.heads.ctc import CTCHead
from keras_str.text.looseness import Loose, mark_loose, parse_loose

CHARSET = "aA-b"


def encode(text, length=4):
    return [CHARSET.index(char) + 1 for char in text] + [0] * (length - len(text))


def every_reading(logits):
    """The probability of each text, summed over all its alignments."""
    totals = {}
    scores = log_softmax(logits, -1)
    for path in itertools.product(range(5), repeat=len(logits)):
        text = "".join(CHARSET[label - 1] for label, _ in itertools.groupby(path) if label)
        totals[text] = totals.get(text, 0) + np.exp(scores[range(len(path)), path].sum())
    return totals


@pytest.fixture(scope="module")
def logits():
    return np.random.default_rng(0).normal(0, 2, (5, 5)).astype(np.float32)


def test_ctc_loss_is_the_sum_over_alignments(logits):
    texts = ["", "a", "aa", "aAb", "b-b", "aaa", "abAb"]
    labels = tf.constant([encode(text) for text in texts])
    losses = CTCHead(CHARSET).ctc_loss(tf.stack([logits] * len(texts)), labels)
    expected = every_reading(logits)
    np.testing.assert_allclose(losses, [-np.log(expected[text]) for text in texts], rtol=1e-4)


def test_ctc_loss_offers_a_gpu_no_other_implementation(logits):
    """TensorFlow swaps in any function of the graph that `api_implements` the same interface."""

    def alternatives(loss):
        graph = tf.function(loss, autograph=False).get_concrete_function().graph.as_graph_def()
        return [
            function for function in graph.library.function if "api_implements" in function.attr
        ]

    batch, labels = tf.constant(logits[None]), tf.constant([encode("ab")])
    assert alternatives(
        lambda: tf.nn.ctc_loss(tf.sparse.from_dense(labels), batch, None, [5], False, None, 0)
    )
    assert not alternatives(lambda: CTCHead(CHARSET).ctc_loss(batch, labels))


def test_a_label_with_too_few_frames_adds_nothing(logits):
    batch = tf.Variable([logits, logits])
    with tf.GradientTape() as tape:
        losses = CTCHead(CHARSET).ctc_loss(batch, tf.constant([encode("aaaa"), encode("ab")]))
    gradient = tape.gradient(losses, batch).numpy()
    assert losses[0] == 0 and not gradient[0].any()
    assert np.isfinite(gradient).all() and gradient[1].any()


def test_a_loose_label_forgives_case_and_punctuation(logits):
    merged = np.exp(log_softmax(logits, -1))
    merged = np.column_stack(
        [merged[:, 0] + merged[:, 3], merged[:, 1] + merged[:, 2], *np.zeros((2, 5)), merged[:, 4]]
    )
    loss = CTCHead(CHARSET).ctc_loss(logits[None], -tf.constant([encode("A-b")]))
    assert float(loss[0]) == pytest.approx(
        -np.log(every_reading(np.log(merged + 1e-30))["ab"]), rel=1e-4
    )


def test_cross_entropy_smooths_and_stops_at_the_end_token(logits):
    loss = ClassificationHead(CHARSET, smoothing=0.1).cross_entropy(
        logits[None], tf.constant([encode("ab")])
    )
    targets = 0.9 * np.eye(5)[[1, 4, 0]] + 0.1 / 5
    assert float(loss[0]) == pytest.approx(
        -(targets * log_softmax(logits[:3], -1)).sum(1).mean(), rel=1e-5
    )


def test_greedy_ctc_keeps_doubled_letters():
    path = tf.one_hot([[1, 1, 0, 1, 4, 4, 0]], 5) * 20
    assert CTCHead(CHARSET).decode(path).numpy().tolist() == [[1, 1, 4, 0, 0, 0, 0]]


@pytest.mark.parametrize(
    ("loose", "accepted"),
    [
        (Loose.NOTHING, lambda text: text == "a A-"),
        (Loose.CASE, lambda text: text.lower() == "a a-"),
        (Loose.SPACES, lambda text: text.replace(" ", "") == "aA-"),
        (Loose.PUNCTUATION, lambda text: text.replace("-", "") == "a A"),
        (Loose.CASE | Loose.PUNCTUATION, lambda text: text.lower().replace("-", "") == "a a"),
    ],
)
def test_a_loose_label_forgives_only_the_parts_named(logits, loose, accepted):
    head, probabilities = CTCHead("aA- "), np.exp(log_softmax(logits, -1))
    total = 0
    for path in itertools.product(range(5), repeat=5):
        # Forgiven case makes "aA" one run, as it is for a model that knows one case.
        runs = itertools.groupby(path, lambda n: 1 if n == 2 and Loose.CASE in loose else n)
        if accepted(head.charset.decode([number for number, _ in runs])):
            total += probabilities[range(5), path].prod()
    label = mark_loose(np.int32([*head.charset.encode("a A-"), 0]), loose)
    assert float(head.ctc_loss(logits[None], label[None])[0]) == pytest.approx(-np.log(total), 1e-4)


def test_loose_parts_are_named_for_each_set():
    parsed = parse_loose(
        ["a", "b:case+spaces", "c:d", "b:punctuation", "e:case"], ["a", "b", "c:d", "e"]
    )
    assert parsed == dict.fromkeys(["a", "b", "c:d"], Loose.EVERYTHING) | {"e": Loose.CASE}
    with pytest.raises(InputError, match="'cases'"):
        parse_loose(["a:cases"], ["a"])
