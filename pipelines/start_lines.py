"""Makes the first weights of a model that reads lines, from a trained one of a fixed size.

    python pipelines/start_lines.py --init_from=base.keras --architecture=base_lines \\
        --fonts=fonts/ --output=start.keras

The trained layers are widened without changing what they compute, each accented letter starts
from its plain one, and the straightener learns from the generator where text lies.
"""

import argparse
import random
import unicodedata
from collections.abc import Iterator

import cv2
import numpy as np

from keras_str import startup

startup.import_tensorflow()

import keras  # noqa: E402
import tensorflow as tf  # noqa: E402

import keras_str  # noqa: E402
from keras_str.fonts.library import FontLibrary  # noqa: E402
from keras_str.layers.straightener import Straightener  # noqa: E402
from keras_str.models.adapting import graft  # noqa: E402
from keras_str.models.recognizer import Recognizer  # noqa: E402
from keras_str.synth.geometry import Shot, photograph  # noqa: E402
from keras_str.synth.layout import lay_out  # noqa: E402
from keras_str.synth.painting import paint  # noqa: E402
from keras_str.synth.surfaces import Surfaces  # noqa: E402
from keras_str.synth.texts import Texts  # noqa: E402
from keras_str.synth.writing import Writing  # noqa: E402
from keras_str.text.charset import Charset  # noqa: E402
from keras_str.training.optimizers import make_optimizer  # noqa: E402

BATCH_SIZE = 48
# The straightened crop keeps a margin around its text, as a detector's crop would.
MARGIN = 1.25
# New classes start this far, in logits, below the class that they start from.
HANDICAP = 3.0


def widen(source: Recognizer, target: Recognizer) -> None:
    """Copies the backbone into a wider one, whose new channels start without influence."""
    old, new = source.backbone, target.backbone
    pairs = list(zip(old.downsamplers, new.downsamplers, strict=True))
    for old_stage, new_stage in zip(old.residuals, new.residuals, strict=True):
        pairs += zip(old_stage, new_stage, strict=False)
    for narrow, wide in pairs:
        for trained, weight in zip(narrow.weights, wide.weights, strict=True):
            value, width = weight.numpy(), trained.shape[-1]
            value[..., :width] = 0
            value[tuple(map(slice, trained.shape))] = trained.numpy()
            weight.assign(value)
    # The projection takes the channels of the upper rows, and then those of the lower ones.
    halves = old.projection.kernel.numpy().reshape(2, -1, old.projection.units)
    extra = new.projection.kernel.shape[0] // 2 - halves.shape[1]
    new.projection.kernel.assign(np.concatenate(np.pad(halves, [(0, 0), (0, extra), (0, 0)])))


def start_new_classes(source: Recognizer, target: Recognizer) -> None:
    """An accented letter starts from its plain letter, and any other character from "$"."""
    classifier = target.head.classifier
    kernel, bias = classifier.kernel.numpy(), classifier.bias.numpy()
    for number, char in enumerate(target.charset.characters, 1):
        if char not in source.charset:
            plain = unicodedata.normalize("NFKD", char)[0]
            (like,) = target.charset.encode(plain if plain in source.charset else "$")
            kernel[:, number] = 0.8 * kernel[:, like] + 0.1 * kernel[:, number]
            bias[number] = bias[like] - HANDICAP
    classifier.kernel.assign(kernel)
    classifier.bias.assign(bias)


def course_of(shot: Shot, columns: int, rows: int) -> np.ndarray:
    """[columns, 3]: what `Straightener.follow` should give for a generated crop."""
    height, width = shot.ink.shape
    edges = np.reshape(shot.outline, (2, -1, 2)) * (columns / width, 2 / height) - (0, 1)
    top, bottom = sorted(edges, key=lambda edge: edge[len(edge) // 2, 1])
    x, middle = ((top + bottom) / 2).T
    lean, tall = MARGIN * (bottom - top).T
    places = np.clip(np.arange(columns) + 0.5, x.min(), x.max())
    middle, tall, lean = (
        np.polyval(np.polyfit(x, values, len(x) - 1), places) for values in (middle, tall, lean)
    )
    share = np.clip(tall / 2, 0.15, 1.05)
    return np.stack([middle, np.log(share), np.clip(lean / rows, -1, 1)], -1).astype(np.float32)


def generated_batches(model: Recognizer, fonts: str) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Pixels, and the course of their text."""
    rng = random.Random(0)
    texts, library, surfaces = Texts(Writing(Charset("ascii"))), FontLibrary([fonts]), Surfaces()
    waiting: dict[tuple[int, int], list[tuple[np.ndarray, np.ndarray]]] = {}
    while True:
        text = texts.draw(rng)
        if not (font := library.pick(text, rng)):
            continue
        shot = photograph(lay_out(text, font, rng), 32, rng)
        # Level text that fills its crop is common and easy, so most of it is passed over.
        if shot.letter_height > 23 and rng.random() < 0.6:
            continue
        image = paint(shot.ink, shot.letter_height, surfaces, rng)
        size = model.preprocessing.size_for(image.shape[1] / image.shape[0])
        pixels = cv2.resize(cv2.cvtColor(image, cv2.COLOR_RGB2GRAY), size[::-1])[..., None]
        batch = waiting.setdefault(size, [])
        batch.append((pixels, course_of(shot, size[1], model.preprocessing.height)))
        if len(batch) == BATCH_SIZE:
            images, courses = zip(*waiting.pop(size), strict=True)
            yield np.stack(images), np.stack(courses)


def straightener_of(model: Recognizer) -> Straightener:
    assert isinstance(model.rectifier, Straightener), f"{model.name} has no straightener"
    return model.rectifier


def teach_straightener(model: Recognizer, fonts: str, steps: int) -> None:
    """The recogniser's own loss would take far longer to teach it curves."""
    straightener = straightener_of(model)
    weights = straightener.trainable_weights
    protocol = keras_str.Protocol(steps=steps, learning_rate=0.004, warmup_steps=30)
    optimizer = make_optimizer(protocol, straightener)
    optimizer.build(weights)

    @tf.function(reduce_retracing=True)
    def step(pixels: tf.Tensor, course: tf.Tensor) -> tf.Tensor:
        with tf.GradientTape() as tape:
            found = straightener.follow(model.normalize(pixels), training=True)[:, 0]
            # A miss of the middle counts in heights of the text.
            scale = tf.stack([tf.exp(-course[..., 1]), *[tf.ones_like(course[..., 1])] * 2], -1)
            loss = tf.reduce_mean(tf.sqrt(((found - course) * scale) ** 2 + 0.03**2))
        optimizer.apply(tape.gradient(loss, weights), weights)
        return loss

    losses = []
    for number, batch in zip(range(1, steps + 1), generated_batches(model, fonts), strict=False):
        losses.append(float(step(*batch)))
        if number % 200 == 0:
            print(f"step {number}: loss {np.mean(losses[-200:]):.3f}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("init_from", "architecture", "output"):
        parser.add_argument(f"--{name}", required=True)
    parser.add_argument("--fonts", help="Teach the straightener with these fonts.")
    parser.add_argument("--steps", type=int, default=2400)
    parser.add_argument("--straightener_from", help="Or copy the straightener of this model.")
    arguments = parser.parse_args()

    keras.utils.set_random_seed(0)
    source = keras_str.load(arguments.init_from)
    model = keras_str.build(arguments.architecture, "latin", max_length=80)
    graft(source, model)
    widen(source, model)
    start_new_classes(source, model)
    if arguments.straightener_from:
        taught = straightener_of(keras_str.load(arguments.straightener_from))
        straightener_of(model).set_weights(taught.get_weights())
    else:
        teach_straightener(model, arguments.fonts, arguments.steps)
    model.save(arguments.output)


if __name__ == "__main__":
    main()
