"""The scene generator."""

import cv2
import numpy as np
import pytest
from PIL import Image, ImageFont

from keras_str.fonts.faces import Font
from keras_str.sources.photos import LabelledPhoto, LabelledRegion
from keras_str.synth.scenes.composer import KINDS, SceneComposer
from keras_str.synth.scenes.lettering import Typeface, bend


@pytest.fixture(scope="module")
def fonts(tmp_path_factory):
    path = tmp_path_factory.mktemp("fonts") / "plain.ttf"
    path.write_bytes(ImageFont.load_default(20).font_bytes)
    return [path]


@pytest.mark.parametrize("angle", [0, 1.5, -2.5])
@pytest.mark.parametrize("pitch", [0, 30])
def test_outlines_hold_all_the_ink_and_each_holds_some(angle, pitch):
    lettering = Typeface(Font(None), pitch=pitch).set("Jiggy price: $12.50 & more", 40)
    ink, outlines, words = bend(lettering, angle) if angle else lettering
    assert words == ["Jiggy", "price:", "$12.50", "&", "more"]
    left = ink > 128
    for outline in outlines:
        inside = cv2.fillPoly(np.zeros_like(ink), [np.int32(outline.round())], 1) > 0
        assert (ink[inside] > 128).mean() > 0.08
        left &= ~inside
    assert not left.any()


def test_a_scene_depends_only_on_its_number(fonts):
    first, second = SceneComposer(fonts, seed=3), SceneComposer(fonts, seed=3)
    second.scene(5)
    for kind in KINDS:
        scene, again = first.scene(1, kind), second.scene(1, kind)
        assert np.array_equal(scene.pixels, again.pixels)
        assert bool(scene.regions) == (kind != "no_text")
        assert not np.array_equal(scene.pixels, first.scene(2, kind).pixels)


def test_a_photos_own_text_is_painted_out_of_the_backgrounds(fonts, tmp_path):
    photo = Image.new("RGB", (600, 600), (0, 0, 200))
    photo.paste((255, 0, 0), (200, 250, 400, 350))
    photo.save(tmp_path / "photo.png")
    word = LabelledRegion(np.float32([[200, 250], [400, 250], [400, 350], [200, 350]]), "red")

    def reddest(regions):
        composer = SceneComposer(fonts, [LabelledPhoto(tmp_path / "photo.png", regions)])
        scenes = (composer.scene(index, "no_text").pixels for index in range(3))
        return max((pixels == (255, 0, 0)).all(-1).sum() for pixels in scenes)

    assert reddest([]) > 1000
    assert reddest([word]) == 0
