"""Mixes generated text into a fine-tuning, so that the model keeps what it knew."""

import collections
import unicodedata
from typing import Any

from keras_str import console
from keras_str.errors import InputError
from keras_str.models.loading import load
from keras_str.models.recognizer import Recognizer
from keras_str.synth.generator import SYNTH, Generator
from keras_str.text.charset import fold_any
from keras_str.training.inputs import Rehearsal, generator_for
from keras_str.training.job import Job

USUAL_SHARE = 0.5
# Generated text cannot preserve what the backbone learned from photographs, so it trains at this
# share of the rate. On validation crops that saved the most old accuracy for the least new.
BACKBONE_RATE_SHARE = 0.25
# A model knows a language if it reads this share of that many generated images.
_KNOWN_ACCURACY = 0.3
_TRIED_IMAGES = 64
# Added to the run's seed, so that the images differ from the other generators' in the run.
_SEED = 1 << 33
# The language to try for a charset with many letters of a script, by how their names begin.
_LANGUAGES = {
    "ARABIC": "ar",
    "BENGALI": "bn",
    "CJK": "zh",
    "CYRILLIC": "ru",
    "DEVANAGARI": "hi",
    "GREEK": "el",
    "HANGUL": "ko",
    "HEBREW": "he",
    "HIRAGANA": "ja",
    "TAMIL": "ta",
}
_LETTERS_OF_A_SCRIPT = 20


def plan(job: Job, model: Recognizer) -> dict[str, Any] | None:
    """What a new run rehearses, as JSON values for its checkpoint. None if it rehearses nothing.

    Args:
        model: The copy of `--init_from` that the run trains, which may have another charset.
    """
    asked = job.protocol.rehearsal
    # Neither a specialist nor a model that already trains on a whole language needs it.
    is_needless = job.protocol.charset == "auto" or job.trains_on_language
    if not job.init_from or asked == 0 or (asked is None and is_needless):
        return None
    start = load(job.init_from, charset=job.checkpoint_charset)
    charset = "".join(char for char in start.charset.characters if char in model.charset)
    languages = _likely_languages(charset) if charset else []
    known = (language for language in languages if _reads(start, job, charset, language))
    if language := next(known, languages[0] if asked and languages else None):
        return {
            "share": asked or USUAL_SHARE,
            "charset": charset,
            "language": language,
            # Another architecture's backbone may be mostly untrained.
            "backbone_rate_share": 1.0 if job.architecture else BACKBONE_RATE_SHARE,
        }
    console.say(
        f"Nothing is rehearsed, because {job.init_from} cannot read the generator's text in the "
        "characters that it keeps. To keep what it knows, add its old data to --train_data."
    )
    return None


def source(job: Job, model: Recognizer, planned: dict[str, Any]) -> Rehearsal:
    """The samples of a plan."""
    generator = _generator(job, model, planned["charset"], planned["language"], "all")
    return Rehearsal(generator, model.targets(empty=True))


def _likely_languages(charset: str) -> list[str]:
    scripts = collections.Counter(unicodedata.name(char, "?").split()[0] for char in charset)
    many = (script for script, count in scripts.most_common() if count >= _LETTERS_OF_A_SCRIPT)
    return [*(_LANGUAGES[script] for script in many if script in _LANGUAGES), "en"]


def _reads(start: Recognizer, job: Job, charset: str, language: str) -> bool:
    try:
        generator = _generator(job, start, charset, language, "sign")
        labels = [generator.label(index) for index in range(_TRIED_IMAGES)]
        readings = start.read([generator.image(index) for index in range(_TRIED_IMAGES)])
    except InputError as error:  # This machine has no font for the language, or cannot shape it.
        if language != "en":
            console.say(f"The language {language!r} is not rehearsed. {error}")
        return False
    pairs = zip(labels, readings, strict=True)
    right = sum(_folded(label) == _folded(reading.text) for label, reading in pairs)
    return right >= _KNOWN_ACCURACY * _TRIED_IMAGES


def _folded(text: str) -> str:
    return fold_any(text) or text


def _generator(job: Job, model: Recognizer, charset: str, language: str, styles: str) -> Generator:
    # Beside a generator of the user's, the fonts and backgrounds are meant for that one alone.
    looks = () if SYNTH in job.train_data else ("fonts", "backgrounds")
    options = {name: job.synth[name] for name in looks if name in job.synth}
    options |= {"charset": charset, "language": language, "styles": styles}
    return generator_for(model, job.seed + _SEED, max_length=model.targets().max_length, **options)
