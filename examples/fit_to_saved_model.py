"""From a folder of labelled crops to a SavedModel, with `model.fit` on every GPU of this machine.

    python examples/fit_to_saved_model.py --data=crops/ --output=work/

`--data` is a data set in any format that keras-str opens, such as a folder of images with a
labels.csv. Without it, the script draws serial numbers to train on.
"""

import argparse
from pathlib import Path

import keras
import tensorflow as tf

import keras_str


def write_example_crops(folder: Path, count: int, seed: int) -> Path:
    """Draws serial numbers such as "KX-2041", and writes them with a labels.tsv."""
    generator = keras_str.Generator(patterns="[A-Z]{2}-[0-9]{4}", seed=seed)
    folder.mkdir(parents=True, exist_ok=True)
    for number in range(count):
        keras.utils.save_img(folder / f"{number}.png", generator.image(number), scale=False)
    lines = (f"{number}.png\t{generator.label(number)}\n" for number in range(count))
    (folder / "labels.tsv").write_text("".join(lines))
    return folder


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--output", type=Path, required=True, help="A new folder for the results.")
    parser.add_argument("--data", help="Labelled crops to train on.")
    parser.add_argument("--val_data", help="Other labelled crops, to choose the best epoch with.")
    parser.add_argument("--init_from", default="tiny_en", help="The model to start from.")
    parser.add_argument("--epochs", type=int, default=10)
    arguments = parser.parse_args()
    output = arguments.output
    if output.exists() and any(output.iterdir()):
        parser.error(f"{output} is not empty")
    if arguments.data and not arguments.val_data:
        parser.error("--data needs --val_data")
    data = arguments.data or write_example_crops(output / "train", 240, seed=1)
    val_data = arguments.val_data or write_example_crops(output / "val", 48, seed=2)

    # 1. The model and its optimiser are made inside the strategy's scope.
    devices = tf.config.list_logical_devices("GPU") or tf.config.list_logical_devices("CPU")
    strategy = tf.distribute.MirroredStrategy(devices)
    print(f"Training on {strategy.num_replicas_in_sync} replicas.")
    with strategy.scope():
        model = keras_str.load(arguments.init_from)
        model.compile(keras.optimizers.Adam(2e-4))  # The head brings the loss and the metrics.
    model.summary()

    # 2. Half of each batch is generated text, so that the model keeps what it knew.
    rehearsal = keras_str.Generator(
        charset=model.charset.characters, styles="all", max_length=model.head.max_length
    )
    batch_size = 24 * strategy.num_replicas_in_sync
    training = keras_str.dataset(
        [data, rehearsal], model, weights=[1, 1], batch_size=batch_size, training=True
    )
    validation = keras_str.dataset(val_data, model, batch_size=batch_size)

    # 3. Keras's own callbacks stop the training and keep the best epoch.
    best = output / "best.keras"
    callbacks = [
        keras.callbacks.EarlyStopping("val_word_accuracy", patience=3),
        keras.callbacks.ModelCheckpoint(best, "val_word_accuracy", save_best_only=True),
    ]
    model.fit(training, validation_data=validation, epochs=arguments.epochs, callbacks=callbacks)

    # 4. The best model is loaded outside the scope, and exported for TensorFlow Serving.
    saved_model = keras_str.load(best).export(output / "saved_model")

    # 5. The SavedModel takes the bytes of image files, and needs only TensorFlow.
    serve = tf.saved_model.load(saved_model).signatures["serving_default"]
    pixels, _ = next(iter(validation))
    answer = serve(image_bytes=tf.io.encode_png(pixels[0])[None])
    print(f"{saved_model} reads the first validation crop as {answer['text'][0].numpy().decode()}")


if __name__ == "__main__":
    main()
