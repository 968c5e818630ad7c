"""What scanning a photo gives: a page of lines of words."""

import dataclasses
from typing import Any

from PIL import Image

from keras_str.errors import InputError, SampleError
from keras_str.images.loading import ImageLike, load_image
from keras_str.scanning.drawing import draw_words

Corners = tuple[tuple[float, float], ...]


@dataclasses.dataclass(frozen=True)
class Word:
    """A word on a page.

    Attributes:
        text: What it says. Words that are set very close may share a box, with a space between.
        confidence: The recogniser's confidence, from 0 to 1.
        box: Four (x, y) corners in the photo's pixels, clockwise from the top left of the text.
    """

    text: str
    confidence: float
    box: Corners


@dataclasses.dataclass(frozen=True)
class Line:
    """One line of a page. Its `text` is its words, separated by spaces.

    Attributes:
        words: In reading order.
    """

    words: tuple[Word, ...]

    @property
    def text(self) -> str:
        """The words, separated by spaces."""
        return " ".join(word.text for word in self.words)


@dataclasses.dataclass(frozen=True)
class Page:
    """The text of one photo, as `Scanner.scan` gives it.

    `text` is the whole text, with a line break between lines. `words` is every `Word`, in reading
    order.

    ```python
    page = keras_str.Scanner("tiny_en").scan("photo.jpg")
    for word in page.words:
        print(word.text, word.confidence, word.box)
    ```

    Attributes:
        lines: In reading order. A photo without text has none.
        error: Why the photo could not be scanned; the page is then empty.
        warning: Set when words were left out because the photo has too many.
        image: The photo as it was given, which `draw` opens again.
    """

    lines: tuple[Line, ...] = ()
    error: str | None = None
    warning: str | None = None
    image: ImageLike | None = dataclasses.field(default=None, repr=False, compare=False)

    @property
    def words(self) -> tuple[Word, ...]:
        """Every word, in reading order."""
        return tuple(word for line in self.lines for word in line.words)

    @property
    def text(self) -> str:
        """The lines, separated by line breaks."""
        return "\n".join(line.text for line in self.lines)

    def draw(self) -> Image.Image:
        """Draws each word's box and text on a copy of the photo.

        ```python
        page.draw().save("marked.png")
        ```

        Returns:
            An RGB image of the photo's size.

        Raises:
            InputError: The photo can no longer be opened.
        """
        if self.image is None:
            raise InputError("This page has no photo to draw on.")
        try:
            photo = load_image(self.image)
        except SampleError as error:
            raise InputError(f"Cannot draw the page: {error}.") from error
        return draw_words(photo, [(word.text, word.box) for word in self.words])

    def to_dict(self) -> dict[str, Any]:
        """The page as plain JSON values, as `keras-str scan --format=jsonl` prints it.

        ```python
        print(page.to_dict()["words"])
        ```

        Returns:
            Its `text`, and its `words`, each with its text, confidence, box and line number.
        """
        words = [
            {
                "text": word.text,
                "confidence": round(word.confidence, 4),
                "box": [[round(x, 1), round(y, 1)] for x, y in word.box],
                "line": number,
            }
            for number, line in enumerate(self.lines)
            for word in line.words
        ]
        notes = {"error": self.error, "warning": self.warning}
        return {"text": self.text, "words": words} | {k: v for k, v in notes.items() if v}
