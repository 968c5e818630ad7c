"""The result of reading one crop."""

import dataclasses

CUT_SHORT = "the text may be longer than this model can read; split the crop into words"
SEVERAL_LINES = "the crop seems to hold several lines; split it, or use scan"
NOTHING_FITS = "no text that the lexicon or the pattern allows was found"
UNKNOWN_SCRIPT = "this model lacks the script of some of the text; name its language in --language"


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
        warning: Set when the text may have been cut short, the crop holds several lines, no text
            fits the lexicon or pattern, or the text holds U+FFFD for what the model cannot write.
        decoders: Each decoder's own reading, if you passed `every_decoder` or `vote`.
        character_spans: For each character of `text`, the left and right of the frames in which
            it was seen, as fractions of the crop's width. They are often narrower than the letter.
            It is empty unless a CTC head read the crop as it is given, without a lexicon.
    """

    text: str
    confidence: float
    error: str | None = None
    character_confidences: tuple[float, ...] = ()
    warning: str | None = None
    decoders: tuple["Reading", ...] = ()
    character_spans: tuple[tuple[float, float], ...] = dataclasses.field(default=(), repr=False)
