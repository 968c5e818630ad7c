"""What the images say: the user's texts, those of signs, and prose."""

import random
from collections.abc import Sequence

from keras_str.synth.patterns import Pattern
from keras_str.synth.vocabulary import Recipe, choices, fill, several
from keras_str.synth.writing import Writing, recase
from keras_str.text.charset import normalize
from keras_str.text.encodings import plain_spaces
from keras_str.text.scripts import LATIN

_PHRASE_LENGTH = 14
# What signs hold besides words.
_NUMBERS = """
    #|#|^#|^#|^#|^#|^##|^##|^##|^###|####|20##|20##|20##|#####|######|0#|########|^#%|^#%|^#th|$^
    $^#|$^##|$^.##|$^#.##|$^,###|^.##|^#.##|^.#|^#,###|^#p|^##g|^#kg|^##ml|^#m|^am|^pm|^/^
    ##/##/20##|20##-##-##|##.##.##|^:##|##:##|^#-^#|###-####|###-###-####|(###) ###-####
    +^# ### ####|(###)|800-###-####|No.^#
"""
_CODES = """
    ~|~|~~|~~~|~~~~|~^|~^#|^~|^#~|~~##|~~-###|~~~-####|~~## ~~~|~#~#~#|##-~~-##|~&~|~.~.|~.~.~
    www.{word}.com|{word}.com|{word}.org|{word}.net|{word}.co.uk|{word}@{word}.com|http://{word}.com
    www.{word}{word}.com|@{word}
"""
_ON_SIGNS = ["{}" + mark for mark in [*"....,,,,!!!::?;-*)\"'", "'s", "'s", "'s", "...", "!!"]]
_ON_SIGNS += ["({})", "({}", '"{}"', '"{}', "'{}'", "[{}]", "#{}", "-{}", "<{}>", "*{}"]
_JOINS = (" ",) * 30 + ("-", "-", "-", "", "", "/", " & ", "&", ", ", ": ", ". ", " - ", "_", "+")
_IN_PROSE = ["{},"] * 9 + ["{}."] * 7
_IN_PROSE += choices("""
    {}:|{}:|{};|{}?|{}!|({})|({}|{})|"{}"|"{}|{},"|'{}'|{}'s|{}-|[{}]|{}*|{}...|{}).|{} -
""")
_TOKEN: Recipe = [
    (11, "{figure}"),
    (9, "{name}|{Word}|{Word}|{Word}|~~~|I|~."),
    (2, "{word}-{word}|{word}-{word}|{word}/{word}|{word} & {word}"),
    (78, Writing.prose_word),
]


class Texts:
    """Draws the user's words and patterns in equal shares, or without any the texts of signs."""

    def __init__(
        self, writing: Writing, words: Sequence[str] = (), patterns: Sequence[str] = ()
    ) -> None:
        self._writing = writing
        self._words = words
        self._patterns = [Pattern(pattern) for pattern in patterns]

    def draw(self, rng: random.Random) -> str:
        if self._patterns and (not self._words or rng.random() < 0.5):
            return _tidy(rng.choice(self._patterns).draw(rng))
        if self._words:
            return _tidy(plain_spaces(rng.choice(self._words)))
        return sign_text(self._writing, rng)


def _tidy(text: str) -> str:
    return " ".join(normalize(text).split())


def _phrase(words: Writing, rng: random.Random) -> str:
    parts: list[str] = []
    while not 0 < len(" ".join(parts)) <= _PHRASE_LENGTH:
        parts = [words.word(rng) for _ in range(rng.choice((2, 2, 3)))]
        if rng.random() < 0.15:
            parts[rng.randrange(len(parts))] = fill(_NUMBERS, words, rng)
    case = rng.choice((str.upper, str.capitalize, str.lower))
    return case(parts[0]) + "".join(rng.choice(_JOINS) + case(part) for part in parts[1:])


_SERIAL = several(lambda words, rng: rng.choice(words.alphanumerics), range(1, 10), "")
_JUMBLE = several("{any}", range(1, 9), "")
_WORDLESS_SIGN: Recipe = [(2, _NUMBERS), (50, _SERIAL), (20, _JUMBLE)]
_SIGN: Recipe = [
    (55.5, "{cased}"),
    (18, _phrase),
    (7.5, _NUMBERS),
    (6, lambda words, rng: recase(words.rare_word(rng, made_up=1), rng)),
    (6, lambda words, rng: rng.choice(_ON_SIGNS).format(fill("{cased}", words, rng))),
    (3.5, _CODES),
    (2, _SERIAL),
    (1.5, _JUMBLE),
]


def sign_text(words: Writing, rng: random.Random) -> str:
    """One of the texts that street signs and labels carry."""
    return _tidy(fill(_SIGN if words.words else _WORDLESS_SIGN, words, rng))


def token(words: Writing, rng: random.Random) -> str:
    """A word or a figure of running text, with any punctuation that clings to it."""
    text = fill(_TOKEN, words, rng)
    return rng.choice(_IN_PROSE).format(text) if rng.random() < 0.17 else text


def sentence(count: int, words: Writing, rng: random.Random) -> str:
    """`count` words, in the case of a sentence or of a heading."""
    text = " ".join(token(words, rng) for _ in range(count))
    draw = rng.random()
    if draw < 0.25 and (text.isascii() or words.script is not LATIN):
        titled = " ".join(word[:1].upper() + word[1:] for word in text.split())
        return text.upper() if draw < 0.13 else titled
    return text[0].upper() + text[1:] if draw < 0.55 else text
