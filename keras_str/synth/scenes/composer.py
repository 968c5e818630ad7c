"""An endless, seeded series of labelled scenes."""

import random
from collections.abc import Sequence

from keras_str.files import StrPath
from keras_str.sources.photos import LabelledPhoto
from keras_str.synth.scenes import documents, streets
from keras_str.synth.scenes.canvas import Canvas
from keras_str.synth.scenes.supplies import Supplies

# Each kind of scene, with its share of the series.
KINDS = {
    "street": (streets.street, 0.14),
    "form": (documents.form, 0.15),
    "receipt": (documents.receipt, 0.06),
    "page": (documents.page, 0.32),
    "grid": (documents.grid, 0.11),
    "diagram": (documents.diagram, 0.08),
    "subtitles": (documents.subtitles, 0.03),
    "screen": (documents.screen, 0.05),
    "lone_word": (streets.lone_word, 0.04),
    "no_text": (streets.no_text, 0.02),
}


class SceneComposer:
    """Draws scenes with an outline for each word. Scene `i` depends only on the arguments and `i`.

    Args:
        fonts: Font files or folders; by default the system's.
        photos: Labelled photos. With their text painted out, they become backgrounds.
        seed: Selects the series.

    Example:
        >>> scene = SceneComposer().scene(0, "receipt")
        >>> scene.pixels.shape
        (640, 640, 3)
    """

    def __init__(
        self, fonts: Sequence[StrPath] = (), photos: Sequence[LabelledPhoto] = (), seed: int = 0
    ) -> None:
        self._supplies = Supplies(fonts, photos, seed)
        self._seed = seed

    def scene(self, index: int, kind: str | None = None) -> Canvas:
        """Draws one scene.

        Args:
            index: Its place in the series.
            kind: One of `KINDS`. By default it is drawn at random.

        Returns:
            The scene's pixels and its words.
        """
        rng = random.Random(f"{self._seed}/scene/{index}")
        kind = kind or rng.choices(list(KINDS), [share for _, share in KINDS.values()])[0]
        return KINDS[kind][0](self._supplies, rng)
