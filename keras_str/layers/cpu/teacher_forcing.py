"""The attention decoder's pass over known labels, with its gradient written by hand.

Most labels are far shorter than a batch's longest, so each step takes only the texts that have not
ended. Automatic differentiation would also add to the gradients of the frames and of every kernel
at each step. Here each of those is one matrix product after the loop.
"""

from typing import Any, NamedTuple

import tensorflow as tf


class Packing(NamedTuple):
    """Packs a batch of texts by step, longest first, like PyTorch's `PackedSequence`.

    Attributes:
        order: The texts' places in the batch, the longest first.
        counts: The number of texts at each step.
        places: Each packed row's text, as its rank in `order`, and its step: [rows, 2].
    """

    order: tf.Tensor
    counts: tf.Tensor
    places: tf.Tensor

    @classmethod
    def of(cls, lengths: tf.Tensor) -> "Packing":
        order = tf.argsort(lengths, direction="DESCENDING", stable=True)
        live = tf.range(tf.reduce_max(lengths))[:, None] < tf.gather(lengths, order)
        places = tf.cast(tf.where(live)[:, ::-1], tf.int32)
        return cls(order, tf.math.count_nonzero(live, 1, dtype=tf.int32), places)

    def sort(self, batch: tf.Tensor) -> tf.Tensor:
        """Reorders a batch into `order`. A gather would have a sparse gradient."""
        ranks = tf.math.invert_permutation(self.order)[:, None]
        return tf.ensure_shape(tf.scatter_nd(ranks, batch, tf.shape(batch)), batch.shape)

    def unpack(self, rows: tf.Tensor) -> tf.Tensor:
        """[texts in `order`, steps, depth], with zeros after each text's end."""
        shape = [tf.size(self.order), tf.size(self.counts), tf.shape(rows)[1]]
        return tf.scatter_nd(self.places, rows, shape)


class _Inputs(NamedTuple):
    """The frames and keys in `Packing.order`, each packed row's character, and three kernels."""

    frames: tf.Tensor
    keys: tf.Tensor
    characters: tf.Tensor
    energy: tf.Tensor
    from_glimpse: tf.Tensor
    recurrent: tf.Tensor


class _Step(NamedTuple):
    """What the gradient needs of a step. `hidden` and `memory` are the state before it."""

    hidden: tf.Tensor
    memory: tf.Tensor
    matches: tf.Tensor
    attention: tf.Tensor
    glimpse: tf.Tensor
    fed: tf.Tensor
    recurrent: tf.Tensor
    output: tf.Tensor


def run_forced(
    decoder: Any, frames: tf.Tensor, previous: tf.Tensor, lengths: tf.Tensor
) -> tuple[tf.Tensor, tf.Tensor]:
    """Runs an `AttentionDecoder` in float32, and feeds it the `previous` characters [batch, steps].

    Returns the logits, and the attention, which has no gradient. Both are 0 beyond `lengths`.
    """
    packing = Packing.of(lengths)
    places = tf.stack([tf.gather(packing.order, packing.places[:, 0]), packing.places[:, 1]], 1)
    ordered = packing.sort(frames)
    inputs = _Inputs(
        ordered,
        decoder.key(ordered),
        decoder.from_character(tf.gather_nd(previous, places)) + decoder.from_glimpse.bias.value,
        decoder.energy.kernel,
        decoder.from_glimpse.kernel,
        tf.concat([decoder.query.kernel, decoder.from_hidden.kernel], 1),
    )

    @tf.custom_gradient
    def run(*tensors: tf.Tensor) -> tuple:
        given = _Inputs(*tensors)
        steps = _forward(decoder, packing, given)

        def gradient(outputs: tf.Tensor, _: tf.Tensor) -> list[tf.Tensor]:
            return list(_backward(decoder, packing, given, steps, tf.convert_to_tensor(outputs)))

        return (steps.output.concat(), steps.attention.concat()), gradient

    hidden, attention = run(*(tf.cast(tf.convert_to_tensor(x), tf.float32) for x in inputs))
    size = [tf.shape(frames)[0], decoder.steps]
    logits = tf.scatter_nd(places, decoder.classifier(hidden), [*size, decoder.classes])
    attention = tf.scatter_nd(places, tf.stop_gradient(attention), [*size, tf.shape(frames)[1]])
    return logits, tf.cast(attention, frames.dtype)


def _arrays(packing: Packing, *shapes: tuple) -> list[tf.TensorArray]:
    """Each holds a tensor for each step, whose first axis is that step's texts."""
    size = tf.size(packing.counts)
    options = {"infer_shape": False, "clear_after_read": False}
    return [tf.TensorArray(tf.float32, size, element_shape=(None, *s), **options) for s in shapes]


def _zeros(*shape: int | tf.Tensor) -> tf.Tensor:
    """A loop's first state. Only its last axis is declared, because the number of texts changes."""
    declared = [*[None] * (len(shape) - 1), shape[-1]]
    return tf.compat.v1.placeholder_with_default(tf.zeros(shape), declared)


def _forward(decoder: Any, packing: Packing, given: _Inputs) -> _Step:
    units, (depth, gates) = given.keys.shape[-1], given.from_glimpse.shape
    starts, frames = tf.cumsum(packing.counts, exclusive=True), given.frames.shape[1]

    def body(step: tf.Tensor, hidden: tf.Tensor, memory: tf.Tensor, kept: list) -> tuple:
        count, start = packing.counts[step], starts[step]
        hidden, memory = hidden[:count], memory[:count]
        query, recurrent = tf.split(hidden @ given.recurrent, [units, gates], 1)
        matches = tf.tanh(given.keys[:count] + query[:, None])
        energies = tf.reshape(matches, [-1, units]) @ given.energy
        attention = tf.nn.softmax(tf.reshape(energies, [count, -1]))
        glimpse = tf.squeeze(attention[:, None] @ given.frames[:count], 1)
        fed = glimpse @ given.from_glimpse + given.characters[start : start + count]
        after = decoder.gate(fed, recurrent, hidden, memory)
        values = _Step(hidden, memory, matches, attention, glimpse, fed, recurrent, after[0])
        return step + 1, *after, [a.write(step, v) for a, v in zip(kept, values, strict=True)]

    zeros = _zeros(tf.size(packing.order), units)
    shapes = _Step(
        (units,), (units,), (frames, units), (frames,), (depth,), (gates,), (gates,), (units,)
    )
    first = (0, zeros, zeros, _arrays(packing, *shapes))
    return _Step(*tf.while_loop(lambda step, *_: step < tf.size(packing.counts), body, first)[-1])


def _backward(
    decoder: Any, packing: Packing, given: _Inputs, steps: _Step, outputs: tf.Tensor
) -> _Inputs:
    """The gradients of the inputs, given that of the packed outputs. `d_x` is that of `x`."""
    units, (depth, gates) = given.keys.shape[-1], given.from_glimpse.shape
    starts = tf.cumsum(packing.counts, exclusive=True)

    def body(step: tf.Tensor, later: list, d_energy: tf.Tensor, kept: list) -> tuple:
        count, start = packing.counts[step], starts[step]
        now = _Step(*(array.read(step) for array in steps))
        d_hidden, d_memory, d_keys = (_grown(gradient, count) for gradient in later)
        with tf.GradientTape() as tape:
            tape.watch(terms := [now.fed, now.recurrent, now.hidden, now.memory])
            after = decoder.gate(*terms)
        d_after = [d_hidden + outputs[start : start + count], d_memory]
        d_fed, d_recurrent, d_hidden, d_memory = tape.gradient(after, terms, d_after, "zero")
        d_glimpse = tf.matmul(d_fed, given.from_glimpse, transpose_b=True)
        d_attention = tf.squeeze(given.frames[:count] @ d_glimpse[..., None], 2) * now.attention
        d_energies = d_attention - now.attention * tf.reduce_sum(d_attention, 1, keepdims=True)
        d_energies, matches = tf.reshape(d_energies, [-1, 1]), tf.reshape(now.matches, [-1, units])
        d_energy += tf.matmul(matches, d_energies, transpose_a=True)
        d_sums = tf.raw_ops.TanhGrad(y=matches, dy=d_energies * tf.reshape(given.energy, [-1]))
        d_sums = tf.reshape(d_sums, [count, -1, units])
        d_products = tf.concat([tf.reduce_sum(d_sums, 1), d_recurrent], 1)
        d_hidden += tf.matmul(d_products, given.recurrent, transpose_b=True)
        values = (d_fed, d_glimpse, d_products)
        kept = [array.write(step, value) for array, value in zip(kept, values, strict=True)]
        return step - 1, [d_hidden, d_memory, d_keys + d_sums], d_energy, kept

    none_yet = [_zeros(0, units), _zeros(0, units), _zeros(0, tf.shape(given.keys)[1], units)]
    arrays = _arrays(packing, (gates,), (depth,), (units + gates,))
    first = (tf.size(packing.counts) - 1, none_yet, tf.zeros_like(given.energy), arrays)
    _, (*_, d_keys), d_energy, arrays = tf.while_loop(lambda step, *_: step >= 0, body, first)
    d_fed, d_glimpse, d_products = (array.concat() for array in arrays)
    attention = packing.unpack(steps.attention.concat())
    d_frames = tf.matmul(attention, packing.unpack(d_glimpse), transpose_a=True)
    # With `tf.ensure_shape`, the graph optimiser would assume the full batch inside the loop too.
    return _Inputs(
        frames=tf.reshape(d_frames, tf.shape(given.frames)),
        keys=tf.reshape(d_keys, tf.shape(given.keys)),
        characters=d_fed,
        energy=d_energy,
        from_glimpse=tf.matmul(steps.glimpse.concat(), d_fed, transpose_a=True),
        recurrent=tf.matmul(steps.hidden.concat(), d_products, transpose_a=True),
    )


def _grown(gradient: tf.Tensor, count: tf.Tensor) -> tf.Tensor:
    """Adds zeros for the texts that end at this step."""
    rest = [[0, 0]] * (gradient.shape.rank - 1)
    return tf.pad(gradient, [[0, count - tf.shape(gradient)[0]], *rest])
