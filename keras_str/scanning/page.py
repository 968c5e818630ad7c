"""What scanning a photo gives: a page of lines of words."""

import dataclasses
import itertools
import re
from typing import Any

from PIL import Image

from keras_str.errors import InputError
from keras_str.images.documents import PageImage, page_images
from keras_str.images.loading import ImageLike

Corners = tuple[tuple[float, float], ...]

# The characters of Chinese and Japanese, with their punctuation. Python and RE2 read this alike.
UNSPACED = "[\u3000-\u30ff\u3400-\u9fff\uf900-\ufaff\uff01-\uff9f\U00020000-\U0003ffff]"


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
    """One line of a page. Its `text` is its words, with spaces where the script has them.

    Attributes:
        words: In reading order, which in Arabic or Hebrew starts at the right.
    """

    words: tuple[Word, ...]

    @property
    def text(self) -> str:
        """The words, separated by spaces, except between Chinese or Japanese characters."""
        return "".join(word.text + gap for word, gap in zip(self.words, gaps(self), strict=False))


def gaps(line: Line) -> list[str]:
    """What follows each word of a line: a space or nothing."""
    joints = (a.text[-1:] + b.text[:1] for a, b in itertools.pairwise(line.words))
    return ["" if re.fullmatch(UNSPACED + "{2}", joint) else " " for joint in joints] + [""]


@dataclasses.dataclass(frozen=True)
class Page:
    """The text of one photo, or of one page of a document, as `Scanner.scan` gives it.

    `text` is the whole text, with a line break between lines. `words` is every `Word`, in reading
    order.

    ```python
    page = keras_str.Scanner("tiny_en").scan("photo.jpg")
    for word in page.words:
        print(word.text, word.confidence, word.box)
    ```

    Attributes:
        lines: In reading order. A photo without text has none.
        error: Why the page could not be scanned; it is then empty.
        warning: Set when the text is likely to be incomplete, and says why.
        image: The photo or the document as it was given, which `draw` opens again.
        number: Its place in its document, from 1.
        unread: The boxes of text that was seen and could not be read.
        size: The width and height, in the pixels that the boxes are measured in.
    """

    lines: tuple[Line, ...] = ()
    error: str | None = None
    warning: str | None = None
    image: ImageLike | None = dataclasses.field(default=None, repr=False, compare=False)
    number: int = 1
    unread: tuple[Corners, ...] = ()
    size: tuple[int, int] = (0, 0)

    @property
    def words(self) -> tuple[Word, ...]:
        """Every word, in reading order."""
        return tuple(word for line in self.lines for word in line.words)

    @property
    def text(self) -> str:
        """The lines, separated by line breaks."""
        return "\n".join(line.text for line in self.lines)

    def draw(self) -> Image.Image:
        """Draws each word's box and text on a copy of the photo, and outlines unread text in red.

        ```python
        page.draw().save("marked.png")
        ```

        Returns:
            An RGB image of the photo's size.

        Raises:
            InputError: The photo can no longer be opened.
        """
        from keras_str.scanning.drawing import GREEN, RED, draw_words  # It is slow to import.

        if self.image is None:
            raise InputError("This page has no photo to draw on.")
        sheet = next(page_images(self.image, self.number), None)
        if sheet is None or sheet.pixels is None:
            raise InputError(f"Cannot draw the page: {sheet.error if sheet else 'it is gone'}.")
        marks = [(word.text, word.box) for word in self.words] + [("", box) for box in self.unread]
        colors = [GREEN] * len(self.words) + [RED] * len(self.unread)
        return draw_words(sheet.pixels.resize(sheet.size), marks, colors)

    def to_dict(self) -> dict[str, Any]:
        """The page as plain JSON values, as `keras-str scan --format=jsonl` prints it.

        ```python
        print(page.to_dict()["words"])
        ```

        Returns:
            Its number as `page`; its `size`, `text` and `unread` boxes; its `words`, each with its
            text, confidence, box and line number; and its `warning` or `error`, if it has one.
        """
        words = [
            {
                "text": word.text,
                "confidence": round(word.confidence, 4),
                "box": _rounded(word.box),
                "line": number,
            }
            for number, line in enumerate(self.lines)
            for word in line.words
        ]
        notes = {"error": self.error, "warning": self.warning}
        return {
            "page": self.number,
            "size": list(self.size),
            "text": self.text,
            "words": words,
            "unread": [_rounded(box) for box in self.unread],
        } | {name: note for name, note in notes.items() if note}


def shortcomings(page: Page) -> list[str]:
    """What a user should be told of a page whose text is incomplete."""
    count = len(page.unread)
    unread = f"text was seen but not read in {count:,} place{'s' * (count > 1)}"
    return [note for note in (page.warning, count and unread) if note]


def placed(page: Page, sheet: PageImage) -> Page:
    """Gives what was read in `sheet.pixels` its document, its number and the file's own pixels."""
    page = dataclasses.replace(page, image=sheet.document, number=sheet.number, size=sheet.size)
    if sheet.pixels is None:
        return dataclasses.replace(page, error=sheet.error)
    if sheet.pixels.size == sheet.size:
        return page
    across, down = sheet.size[0] / sheet.pixels.width, sheet.size[1] / sheet.pixels.height

    def moved(box: Corners) -> Corners:
        return tuple((x * across, y * down) for x, y in box)

    lines = tuple(
        Line(tuple(dataclasses.replace(word, box=moved(word.box)) for word in line.words))
        for line in page.lines
    )
    return dataclasses.replace(page, lines=lines, unread=tuple(map(moved, page.unread)))


def _rounded(box: Corners) -> list[list[float]]:
    return [[round(x, 1), round(y, 1)] for x, y in box]
