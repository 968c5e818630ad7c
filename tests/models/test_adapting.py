import numpy as np
import pytest

import keras_str
from keras_str.models.adapting import count_graftable, graft
from keras_str.models.architectures import build_to_start_from

SLIM = {"scale": 0.06, "depth": 0.1}
PIXELS = np.random.default_rng(0).integers(0, 255, (2, 32, 100, 1))


def test_known_characters_keep_their_rows_in_a_new_charset():
    model = keras_str.build("rosetta", "abc", **SLIM)
    adapted = keras_str.adapt(model, charset="cЖab")
    np.testing.assert_allclose(adapted(PIXELS).numpy()[..., [0, 3, 4, 1]], model(PIXELS), atol=1e-5)


def test_a_reordered_charset_changes_nothing_that_an_attention_model_says():
    model = keras_str.build("None-VGG-None-Attn", "abc", **SLIM)
    adapted = keras_str.adapt(model, charset="cab")
    labels = [np.array([m.charset.encode("bca")] * 2, np.int32) for m in (model, adapted)]
    losses = [
        m.head.score(m.features(PIXELS), y)[0]
        for m, y in zip((model, adapted), labels, strict=True)
    ]
    np.testing.assert_allclose(*losses, rtol=1e-5)


def test_a_tps_model_takes_a_wider_input():
    model = keras_str.build("TPS-VGG-None-CTC", "abc", **SLIM)
    wide = keras_str.adapt(model, width=200)
    assert wide(np.zeros((1, 32, 200, 1))).shape == (1, 49, 4)
    assert all(
        np.array_equal(a, b) for a, b in zip(model.get_weights(), wide.get_weights(), strict=True)
    )


@pytest.mark.slow
def test_the_shipped_model_still_reads_when_taller_or_in_colour(draw):
    model = keras_str.load()
    assert keras_str.adapt(model, height=40, channels=3).read(draw("Market")).text == "Market"


def test_weights_tied_to_the_input_size_are_refused():
    model = keras_str.build("cstr", "abc", prediction="sepn", enhanced=False, **SLIM)
    with pytest.raises(keras_str.InputError, match="depend on its input size"):
        keras_str.adapt(model, width=200)
    with pytest.raises(keras_str.InputError, match="no blocks"):
        keras_str.adapt(model, blocks=1)


@pytest.mark.slow
@pytest.mark.parametrize("residual", [False, True])
def test_scatter_is_pruned_and_grown(residual, tmp_path):
    head = keras_str.stages.ScatterHead("abc", 3, blocks=2, units=16, residual=residual)
    model = keras_str.build("scatter", "abc", head=head, rectifier=None, **SLIM)
    first, second = model.head.every_decoder(model.features(PIXELS))
    pruned, grown = (keras_str.adapt(model, blocks=count) for count in (1, 3))
    np.testing.assert_allclose(pruned(PIXELS), first, atol=1e-5)
    every = grown.head.every_decoder(grown.features(PIXELS))
    assert len(every) == 3
    np.testing.assert_allclose(every[1], second, atol=1e-5)
    model.save(tmp_path / "whole.keras")
    pruned.save(tmp_path / "pruned.keras")
    assert (tmp_path / "pruned.keras").stat().st_size < (tmp_path / "whole.keras").stat().st_size


def test_a_deeper_network_starts_from_all_of_a_shallower_ones_weights():
    tiny = keras_str.build("tiny", "abc", scale=0.1)
    base = keras_str.build("base", "cba", scale=0.1, prediction="ctc", tps=True)
    assert graft(tiny, base) == tiny.count_params()
    ours, theirs = (model.backbone.residuals[2][1].get_weights()[0] for model in (base, tiny))
    assert np.array_equal(ours, theirs)
    ours, theirs = (model.head.classifier.kernel.numpy() for model in (base, tiny))
    assert np.array_equal(ours[:, 1:], theirs[:, :0:-1])
    assert base.reader.sliding


def test_tiny_and_base_make_room_for_a_lines_models_weights():
    source = keras_str.Recognizer(
        rectifier=keras_str.stages.Straightener(scale=0.06),
        backbone=keras_str.stages.CompactCNN((8, 8, 8, 16), (0, 2, 2, 1), 16),
        context=keras_str.stages.ResidualBiLSTM(3),
        head=keras_str.stages.CTCHead("abc"),
    )
    tiny = build_to_start_from(source, "tiny", "abc")
    assert graft(source, tiny) == count_graftable(source) == count_graftable(tiny)
    with_tps = build_to_start_from(source, "base", "abc", prediction="ctc", tps=True)
    assert isinstance(with_tps.rectifier, keras_str.stages.TPS)
    assert build_to_start_from(source, "tiny", "abc", **SLIM).rectifier is None
