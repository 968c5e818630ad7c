"""What `wordfreq` knows of a language's words."""

import collections
import functools
import gzip
import itertools
import math
import unicodedata
import zlib
from collections.abc import Callable, Mapping

import regex

from keras_str.errors import InputError
from keras_str.text.charset import NAMED_CHARSETS, other_case
from keras_str.text.scripts import LATIN, TRADITIONAL_CHINESE, can_write, script_of

VOCABULARY = 70_000
_COMMONEST, _DAMPING = 1e-3, 0.62
# A language's charset has the letters that make up this share of its text. Latin's is higher,
# because its rarer letters come from the names of other languages.
_LEAST_LATIN_SHARE, _LEAST_SHARE = 1 / 20_000, 1 / 700_000
ELIDING = ("fr", "it", "ca")
_FIRST_LEVEL_OF_BIG5 = range(0xA440, 0xC67F)
# The word prior's limits, chosen on validation data, bound what an unknown name or code loses to
# any word. They are on the Zipf scale, log10 of the uses in a billion words.
_COMMON_ZIPF, _NUMBER_ZIPF = 5.0, 4.0
_WORD = regex.compile(r"[\p{L}\p{M}\p{N}]+(?:'\p{L}+)?")


def language_weights(languages: str) -> dict[str, float]:
    """Parses language codes with optional weights, such as "ru:2,el"."""
    weights = {}
    for item in languages.split(","):
        language, colon, weight = item.strip().partition(":")
        if colon and not (regex.fullmatch(r"\d*\.?\d+", weight) and 0 < float(weight) < math.inf):
            raise InputError(f"The weight of {language} must be above 0, not {weight!r}.")
        weights[language_code(language)] = float(weight or 1)
    return weights


def language_code(name: str) -> str:
    """Our code for a language that may be written as "RU", "pt-BR", "rus" or "chi_tra"."""
    if script_of(name) is not LATIN:
        return name
    import langcodes  # These are slow to import, and reading does without them.
    import wordfreq

    known = sorted([*wordfreq.available_languages(), TRADITIONAL_CHINESE])
    tag = name.replace("_sim", "").replace("_tra", "-Hant")
    if name not in known and langcodes.tag_is_valid(tag):
        full = langcodes.get(tag).maximize()
        code = TRADITIONAL_CHINESE if full.script == "Hant" else full.language
        name = code if code in known else name
    if name not in known:
        raise InputError(
            f"Unknown language {name!r}. Choose from: {', '.join(known)}. Leave the language out "
            "for any other in Latin letters, or train a model on its texts with --synth_words."
        )
    return name


def check_writes(characters: str, language: str) -> None:
    """Refuses a language that a model with these characters cannot write."""
    if not can_write(characters, language := language_code(language)):
        own = "" if language == "ur" else "Name no model, to get the shipped one for it, or "
        teach = f"{'t' if own else 'T'}each this one: keras-str train --train_data=synth"
        raise InputError(
            f"This model cannot write the language {language!r}. {own}{teach} "
            f"--synth_language={language} --init_from=MODEL --model_dir=runs/{language}"
        )


def frequencies(language: str) -> Mapping[str, float]:
    """Each word's share of running text, the commonest first. The words are case-folded."""
    import wordfreq

    language = language_code(language)
    if language == TRADITIONAL_CHINESE:
        return _traditional_frequencies()
    return wordfreq.get_frequency_dict(language)


def common_words(language: str) -> dict[str, float]:
    """The first of `frequencies`, as they are written in lower case."""
    common = itertools.islice(frequencies(language).items(), VOCABULARY)
    if language == "el":  # Case folding has turned every final sigma into the ordinary one.
        return {unicodedata.normalize("NFC", regex.sub(r"\Bσ$", "ς", w)): n for w, n in common}
    return dict(common)


def sign_weights(language: str) -> dict[str, float]:
    """Word frequencies, flattened so that the nouns on signs gain on "the" and "of"."""
    common = common_words(language).items()
    return {word: min(share, _COMMONEST) ** _DAMPING for word, share in common if word[0].isalpha()}


@functools.cache
def word_prior(language: str) -> Callable[[str], float]:
    """Gives a text a log-probability of 0 if its words are all common, and less for rarer ones."""
    shares, elides = frequencies(language), language_code(language) in ELIDING

    def of_word(word: str) -> float:
        if word.isdigit():
            return _NUMBER_ZIPF - _COMMON_ZIPF
        if word not in shares and elides and "'" in word:  # wordfreq counts the parts of "l'eau".
            return sum(map(of_word, word.split("'")))
        zipf = max(math.log10(shares[word]) + 9, 0) if word in shares else 0
        return min(zipf - _COMMON_ZIPF, 0)

    return lambda text: sum(map(of_word, _WORD.findall(text.casefold()) or [""]))


def elided(word: str) -> list[str]:
    """A word's forms after an elided article, as in "l'eau". wordfreq counts the parts apart."""
    return [f"l'{word}", f"d'{word}"] if regex.match(r"[aâeéèêiîouh]\p{L}{2}", word) else []


def language_charset(languages: str) -> str:
    """ASCII, and the letters, digits and punctuation of each of the languages."""
    characters = NAMED_CHARSETS["ascii"]
    for language in language_weights(languages):
        characters += _letters(language) + script_of(language).signs
    return "".join(dict.fromkeys(characters))


@functools.cache
def _letters(language: str) -> str:
    script = script_of(language)
    shares: dict[str, float] = collections.defaultdict(float)
    for word, frequency in ({} if language == "en" else common_words(language)).items():
        for char in word:
            shares[char] += frequency
    least = sum(shares.values()) * (_LEAST_LATIN_SHARE if script is LATIN else _LEAST_SHARE)
    own = [c for c in shares if shares[c] > least and unicodedata.category(c)[0] in "LM"]
    # Case folding has turned ß into ss.
    own = [*filter(script.has, own), *("ß" if language == "de" else "")]
    return "".join(sorted({f for char in own for f in (char, other_case(char)) if len(f) == 1}))


@functools.cache
def _traditional_frequencies() -> dict[str, float]:
    """The Chinese words in traditional characters, which wordfreq folds to simplified ones.

    Where several fold to one character, each word gets one of them by chance. So every form is
    drawn, though not always in its right word.
    """
    import msgpack
    from wordfreq.util import data_path

    with gzip.open(data_path("_chinese_mapping.msgpack.gz")) as file:
        simplified = msgpack.load(file, strict_map_key=False)
    forms = collections.defaultdict(list)
    for code in _FIRST_LEVEL_OF_BIG5:
        if len(char := code.to_bytes(2).decode("big5", "replace")) == 1:
            forms[char.translate(simplified)].append(char)

    def traditional(word: str) -> str:
        chance = zlib.crc32(word.encode())
        return "".join(forms[c][chance % len(forms[c])] if c in forms else c for c in word)

    common = itertools.islice(frequencies("zh").items(), VOCABULARY)
    return {traditional(word): share for word, share in common}
