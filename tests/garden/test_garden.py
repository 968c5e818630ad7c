import numpy as np
import pytest
import tensorflow as tf

import keras_str

train_lib = pytest.importorskip("official.core.train_lib", reason="needs the garden extra")


def run(digits, folder, mode):
    from official.core import exp_factory, task_factory

    import keras_str.garden  # noqa: F401 - registers the experiment

    params = exp_factory.get_exp_config("keras_str")
    data = {"input_path": str(digits), "global_batch_size": 12}
    task = {"charset": "digits", "scale": 0.15, "depth": 0.5, "augmentation": "none"}
    params.override(
        {
            "task": {**task, "train_data": data, "validation_data": data},
            "trainer": {
                "train_steps": 400,
                "steps_per_loop": 100,
                "optimizer_config": {"learning_rate": {"constant": {"learning_rate": 0.006}}},
            },
        }
    )
    task = task_factory.get_task(params.task, logging_dir=str(folder))
    strategy = tf.distribute.get_strategy()
    return train_lib.run_experiment(strategy, task, mode, params, str(folder), run_post_eval=True)


def test_the_gardens_trainer_trains_and_restores_a_recogniser(digits, tmp_path):
    import keras

    keras.utils.set_random_seed(0)
    model, scores = run(digits, tmp_path / "run", "train")
    assert scores["word_accuracy"] > 0.5

    model.recognizer.save(tmp_path / "model.keras")
    restored, _ = run(digits, tmp_path / "run", "eval")
    saved = keras_str.load(tmp_path / "model.keras").get_weights()
    assert all(
        np.array_equal(a, b) for a, b in zip(saved, restored.recognizer.get_weights(), strict=True)
    )


def test_it_fine_tunes_a_shipped_model_on_batches_of_several_sizes(draw, tmp_path):
    from official.core import exp_factory, task_factory

    import keras_str.garden

    texts = ["Exit", "Open", "Fresh bread and coffee", "Closed on Sundays too"]
    for number, text in enumerate(texts):
        draw(text).save(tmp_path / f"{number}.png")
    (tmp_path / "labels.tsv").write_text("".join(f"{n}.png\t{t}\n" for n, t in enumerate(texts)))
    data = {"input_path": str(tmp_path / "labels.tsv"), "global_batch_size": 2}
    params = exp_factory.get_exp_config("keras_str")
    params.override(
        {
            "task": {"init_from": "tiny_en", "train_data": data, "validation_data": data},
            "trainer": {
                "train_steps": 2,
                "steps_per_loop": 2,
                "optimizer_config": {"learning_rate": {"constant": {"learning_rate": 1e-5}}},
            },
        }
    )
    task, strategy = task_factory.get_task(params.task), tf.distribute.get_strategy()
    model, scores = train_lib.run_experiment(
        strategy, task, "train", params, str(tmp_path / "run"), run_post_eval=True
    )
    start = keras_str.load("tiny_en").head.classifier.kernel
    assert not np.array_equal(model.recognizer.head.classifier.kernel, start)
    assert scores["word_accuracy"] >= 0.75
