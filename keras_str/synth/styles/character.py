"""One letter or digit that fills its crop, as on a door, a key or a shirt."""

import random
import string

from keras_str.synth.style import Style
from keras_str.synth.styles import sign
from keras_str.synth.vocabulary import Vocabulary

# Alone, the other small letters differ from their capitals only in size.
_CHARACTERS = 3 * string.digits + 2 * string.ascii_uppercase + "abdefghimnqrt&@#$%?€£"


def _text(words: Vocabulary, rng: random.Random) -> str:
    return rng.choice(_CHARACTERS)


STYLE = Style(_text, sign.draw)
