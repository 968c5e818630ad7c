import itertools

import keras
import numpy as np
import pytest
import tensorflow as tf

import keras_str
from keras_str import stages
from keras_str.models.architectures import NAMED

# Millions of parameters, in the order of Table F in Baek et al. (2019).
TABLE_F = [
    *(5.6, 6.6, 8.3, 9.2, 1.9, 2.9, 4.6, 5.5, 44.3, 45.3, 47.0, 47.9),
    *(7.3, 8.3, 10.0, 10.8, 3.6, 4.6, 6.3, 7.2, 46.0, 47.0, 48.7, 49.6),
]
COMBINATIONS = itertools.product(
    ["None", "TPS"], ["VGG", "RCNN", "ResNet"], ["None", "BiLSTM"], ["CTC", "Attn"]
)
SLIM = {"scale": 0.06, "depth": 0.1}


def millions(model):
    return sum(np.prod(weight.shape) for weight in model.trainable_weights) / 1e6


@pytest.mark.slow
@pytest.mark.parametrize(("parts", "expected"), list(zip(COMBINATIONS, TABLE_F, strict=True)))
def test_parameters_match_table_f(parts, expected, monkeypatch):
    # Only the shapes matter, and drawing the weights would take most of the time.
    for initializer in (keras.initializers.VarianceScaling, keras.initializers.Orthogonal):
        monkeypatch.setattr(initializer, "__call__", lambda _, shape, dtype: tf.zeros(shape, dtype))
    assert millions(keras_str.build("-".join(parts), "lowercase")) == pytest.approx(
        expected, rel=0.04
    )


@pytest.mark.parametrize(("backbone", "frames"), [("VGG", 24), ("RCNN", 26), ("ResNet", 26)])
def test_frame_counts(backbone, frames):
    assert keras_str.build(f"None-{backbone}-None-CTC", **SLIM).steps == frames


# Each of their stages runs at its full size in another architecture.
PARTS_OF_OTHERS = {"crnn", "r2am", "rosetta", "star_net", "trba", "cstr", "basic_cnn", "resbil"}


@pytest.mark.slow
@pytest.mark.usefixtures("unoptimised_graphs")
@pytest.mark.parametrize("name", sorted(NAMED.keys() - PARTS_OF_OTHERS))
def test_full_size_takes_a_step_and_reads(name, draw):
    model = keras_str.build(name, "lowercase")
    pixels = np.stack([model.preprocessing(draw(text)) for text in ("ab", "12")])
    before = model.backbone.trainable_weights[0].numpy()
    model.compile(keras.optimizers.SGD(1e-3), run_eagerly=True)
    loss = model.train_on_batch(pixels, np.array([[11, 12], [2, 3]], np.int32), return_dict=True)[
        "loss"
    ]
    assert np.isfinite(loss) and (model.backbone.trainable_weights[0].numpy() != before).any()
    assert 0 <= model.read(draw("ab")).confidence <= 1
    if name == "srn":
        assert millions(model) == pytest.approx(52, rel=0.04)


@pytest.mark.parametrize(
    ("switches", "kinds", "frames"),
    [
        ({}, {"CBAM", "NonLocal", "FPN"}, 48),
        ({"sadm": False}, {"CBAM", "FPN"}, 48),
        ({"cbam": False, "fpn": False}, {"NonLocal"}, 24),
        ({"enhanced": False}, set(), 26),
    ],
)
def test_cpnet_switches(switches, kinds, frames):
    model = keras_str.build("cstr", prediction="shpn", **switches, **SLIM)
    present = {type(layer).__name__ for layer in model._flatten_layers()}
    assert (present & {"CBAM", "NonLocal", "FPN"}, model.steps) == (kinds, frames)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("crn", {}, r"Did you mean 'crnn'.*scatter.*\{None,TPS\}"),
        ("TPS-VGG-GRU-CTC", {}, "sequence model 'GRU'.*None, BiLSTM"),
        ("crnn", {"blocks": 2}, "crnn option 'blocks'.*units"),
        ("crnn", {"scale": "big"}, "scale takes float"),
        ("rare", {"cell": "rnn"}, "lstm, gru"),
        ("trba", {"guided": True}, "needs a CTC architecture"),
        ("cstr", {"prediction": "mlp"}, "shpn, sepn, sppn"),
        ("resbil", {"imagenet": True}, "only the full ResNet18"),
        ("resbil", {"height": 32, "width": 100}, "32x100 is too small"),
        ("crnn", {"height": 16}, "16x100 is too small"),
        ("abinet_sv", {"context": stages.BiLSTM(8)}, "needs a map"),
    ],
)
def test_mistakes_are_named_with_the_choices(name, options, message):
    with pytest.raises(keras_str.InputError, match=message):
        keras_str.build(name, **SLIM | options)


@keras.saving.register_keras_serializable("tests")
class Patches(keras.layers.Layer):
    def __init__(self, units=16, **kwargs):
        super().__init__(**kwargs)
        self.embed = keras.layers.Conv2D(units, (32, 4), strides=4, activation="relu")

    def call(self, images):
        return self.embed(images)


def test_a_users_backbone_trains_and_reloads(digits, tmp_path):
    model = keras_str.build("rosetta", "digits", backbone=Patches(24))
    model.compile(keras.optimizers.Adam(0.01))
    losses = model.fit(
        keras_str.dataset(digits, model, batch_size=20), epochs=3, verbose=0
    ).history["loss"]
    model.save(tmp_path / "own.keras")
    pixels = np.random.default_rng(0).integers(0, 255, (2, 32, 100, 1))
    assert losses[-1] < losses[0]
    np.testing.assert_allclose(
        keras_str.load(tmp_path / "own.keras")(pixels), model(pixels), atol=1e-6
    )


@pytest.mark.parametrize("name", ["base", "tiny_lines", "base_lines"])
def test_a_trained_backbone_is_taken_as_it_is(name):
    backbone = keras_str.build("tiny", "abc", **SLIM).backbone
    before = backbone.get_weights()
    model = keras_str.build(name, "abc", backbone=backbone, **SLIM)
    assert all(map(np.array_equal, model.backbone.get_weights(), before))


@pytest.mark.slow
def test_imagenet_resnet18_equals_a_plain_forward_pass_and_stays_frozen():
    pytest.importorskip("huggingface_hub")
    from keras_str.models.checkpoints.weights import imagenet_tensors

    tensors = imagenet_tensors()

    def conv(x, name, norm, stride=1):
        kernel = tensors[f"{name}.weight"].transpose(2, 3, 1, 0)
        margin = [[0, 0], *[[len(kernel) // 2] * 2] * 2, [0, 0]]
        x = tf.nn.conv2d(x, kernel, stride, margin) - tensors[f"{norm}.running_mean"]
        gain = tensors[f"{norm}.weight"] / np.sqrt(tensors[f"{norm}.running_var"] + 1e-5)
        return x * gain + tensors[f"{norm}.bias"]

    images = np.random.default_rng(0).random((1, 224, 224, 3), np.float32)
    x = tf.nn.relu(
        conv(
            tf.constant(images) / [0.229, 0.224, 0.225]
            - np.divide([0.485, 0.456, 0.406], [0.229, 0.224, 0.225]),
            "conv1",
            "bn1",
            2,
        )
    )
    x = tf.nn.max_pool2d(x, 3, 2, [[0, 0], [1, 1], [1, 1], [0, 0]])
    for stage, block in itertools.product(range(1, 5), range(2)):
        at, stride = f"layer{stage}.{block}", 2 if stage > 1 and block == 0 else 1
        y = conv(
            tf.nn.relu(conv(x, f"{at}.conv1", f"{at}.bn1", stride)), f"{at}.conv2", f"{at}.bn2"
        )
        x = tf.nn.relu(
            y + (conv(x, f"{at}.downsample.0", f"{at}.downsample.1", 2) if stride == 2 else x)
        )

    backbone = keras_str.adapt(keras_str.build("resbil", imagenet=True, frozen=True)).backbone
    np.testing.assert_allclose(backbone.trunk(tf.constant(images * 2 - 1), True), x, atol=1e-3)
    assert {id(w) for w in backbone.trainable_weights} == {
        id(w) for w in backbone.bridge.trainable_weights
    }
