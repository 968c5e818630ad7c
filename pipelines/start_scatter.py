"""Makes the first weights of a two-block SCATTER from base_en's.

    python pipelines/start_scatter.py --init_from=base_en --fonts=fonts/ --output=start.keras

The TPS starts from the straightener, the backbone is copied, and the two blocks share out the three
BiLSTMs, so that the last block gives nearly the features that base_en reads. The new decoders then
learn to read those from generated words, while everything else is frozen.
"""

import argparse

from keras_str import startup

startup.import_tensorflow()

import keras  # noqa: E402

import keras_str  # noqa: E402
from keras_str import stages  # noqa: E402
from keras_str.models.recognizer import Recognizer  # noqa: E402
from keras_str.training.job import PRECISIONS  # noqa: E402
from keras_str.training.optimizers import make_optimizer  # noqa: E402

DECODER_UNITS = 192
# New weights that touch trained features start at this share of their usual size.
FAINT = 0.1


def assemble(source: Recognizer) -> Recognizer:
    model = Recognizer(
        rectifier=stages.ColumnTPS(),
        backbone=stages.CompactCNN.from_config(source.backbone.get_config()),
        head=stages.ScatterHead(
            source.charset.characters, blocks=2, units=DECODER_UNITS, residual=True
        ),
        preprocessing=keras_str.Preprocessing(48, 96),
        standardize=True,
        name="scatter",
    )
    assert source.rectifier is not None and source.context is not None
    assert model.rectifier is not None
    model.rectifier.straightener.set_weights(source.rectifier.get_weights())
    model.backbone.set_weights(source.backbone.get_weights())
    first, second = (block.context for block in model.head.blocks)
    # A norm that follows an untrained one gives what it would give alone, so the norms that end
    # the first block and precede the new BiLSTM stay untrained.
    norms = (*first.norms[:2], second.norms[0], second.norms[2])
    lstms = (*first.lstms, second.lstms[0])
    for new, trained in zip(
        (*norms, *lstms), (*source.context.norms, *source.context.lstms), strict=True
    ):
        new.set_weights(trained.get_weights())
    second.lstms[1].set_weights([FAINT * weight for weight in second.lstms[1].get_weights()])
    for block in model.head.blocks:  # The selective map starts by passing every feature on.
        kernel, bias = block.selection.get_weights()
        block.selection.set_weights([FAINT * kernel, bias + 1])
    return model


def teach_decoders(model: Recognizer, fonts: str, steps: int) -> None:
    """The gradients of untrained decoders would undo what the other layers know."""
    assert model.rectifier is not None
    trained = [model.rectifier, model.backbone, *(block.context for block in model.head.blocks)]
    for layer in trained:
        layer.trainable = False
    words = keras_str.Generator(fonts=fonts, height=model.preprocessing.height)
    protocol = keras_str.Protocol(steps=steps, warmup_steps=30)
    model.compile(make_optimizer(protocol, model))
    batches = keras_str.dataset(words, model, training=True).repeat()
    model.fit(batches, epochs=-(-steps // 100), steps_per_epoch=min(steps, 100), verbose=2)
    for layer in trained:
        layer.trainable = True


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("init_from", "fonts", "output"):
        parser.add_argument(f"--{name}", required=True)
    parser.add_argument("--steps", type=int, default=800)
    parser.add_argument("--precision", choices=PRECISIONS, default="float32")
    arguments = parser.parse_args()

    keras.utils.set_random_seed(0)
    source = keras_str.load(arguments.init_from)
    keras.config.set_dtype_policy(arguments.precision)
    model = assemble(source)
    teach_decoders(model, arguments.fonts, arguments.steps)
    keras.config.set_dtype_policy("float32")
    keras_str.adapt(model).save(arguments.output)  # The copy has no optimiser.


if __name__ == "__main__":
    main()
