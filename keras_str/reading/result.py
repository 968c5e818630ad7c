"""The result of reading one crop."""

import dataclasses


@dataclasses.dataclass(frozen=True)
class Reading:
    """The result of reading one crop.

    ```python
    reading = keras_str.load("tiny_en").read("word.jpg")
    if reading.confidence > 0.9:
        print(reading.text)
    ```

    Attributes:
        text: The text that was read. It is empty if the crop holds none.
        confidence: From 0 to 1, and 0 for an empty text. For a calibrated model, it is the
            probability that the text is right, ignoring case. A missing decimal point or space
            counts as wrong.
        error: Why the image could not be read, or None. With an error, the text is empty.
        character_confidences: The network's uncalibrated probability for each character of `text`.
        warning: Set when the text may have been cut short, the crop holds several lines, or no text
            fits the lexicon or pattern.
        decoders: Each decoder's own reading, if you passed `every_decoder` or `vote`.
    """

    text: str
    confidence: float
    error: str | None = None
    character_confidences: tuple[float, ...] = ()
    warning: str | None = None
    decoders: tuple["Reading", ...] = ()
