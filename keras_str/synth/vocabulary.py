"""Words, numbers and templates, which the styles make their texts from."""

import functools
import random
import re
import string
from collections.abc import Callable

from keras_str.synth.accents import EuropeanWords
from keras_str.synth.texts import Texts, recase
from keras_str.synth.writing import Writing
from keras_str.text.scripts import LATIN

_SLOT = re.compile(r"\{(\w+)\}|[#^~]")
_CHARACTER_SLOTS = {"#": string.digits, "^": string.digits[1:], "~": string.ascii_uppercase}
_MONTHS = "January February March April May June July August September October November December"


def choices(listed: str) -> list[str]:
    """Splits a list of templates at each "|" and line break."""
    return [item.strip() for item in re.split(r"[|\n]", listed) if item.strip()]


# A slot's name stands for one of its templates.
_TEMPLATES = {
    "amount": "#.##|#.##|^.#0|^#.##|^#.##|^#.#0|^#.00|^##.##|^##.00|^,###.##|0.00|^.99|#,##|^#,##",
    "number": """#|^#|^#|^##|^##|^###|^####|#.#|^#.#|^#.##|0.###|^##.#|^,###|^#,###|^,###,###|-^#
        -#.##|^#,#|^.###,##|^ ###|+#.#""",
    "money": """${amount}|${amount}|${amount}|$^#|$^,###|€{amount}|€{amount}|€^##.##|€^#|€ {amount}
        ^#,## €|^,## €|^#€|^,##€|£{amount}|£{amount}|£^##.##|£^|£^#|£^,###|¥^##|¥^,###|¥{amount}
        ^#¢|₹^##|₹ ^,###|₹{amount}|-${amount}|{amount} EUR|USD {amount}|R$ ^#,##""",
    "measure": """^#°C|^#°C|-^°C|^#.#°C|^# °C|^#°F|^#°|^#°|^##°|^°|^#.#°|^#°##'~|^# m²
        ^##m²|^# m³|m²
        ^# cm²|^ km²|^# µm|^##µg|^#µF|±#.#|±^%|^# ± #|^#×^#|^ × ^##|^# ÷ ^|½|¼|¾|^½|^¼|^¾|½ {word}
        ¼ lb|¾ {word}|§ ^#|§^##|©{year}|© {year}|© {Word}|{Word}®|{WORD}®|{Word}™|{WORD}™|N°^#
        «{word}»|« {Word} »|¿{Word}?|¡{Word}!""",
    "quantity": """^#%|^#.#%|^##%|^# %|^## g|^##g|^.# kg|^#kg|^##ml|^.#L|^# mm|^# cm|^# km|^# mg|^#V
        ^## W|^# oz|^ lbs|^# min|^.# GHz|^# km/h|^/^|^#x^#""",
    "date": """{dd}/{mm}/{year}|{dd}/{mm}/{year}|{mm}/{dd}/##|{mm}/{dd}/{year}|^/{dd}/##
        {year}-{mm}-{dd}|{dd}.{mm}.{year}|{dd}.{mm}.##|{dd}-{mm}-{year}|{dd}-{mm}-##
        {dd} {Mon} {year}|{Month} ^, {year}|{dd}-{Mon}-##|{year}/{mm}/{dd}""",
    "time": """{hh}:{min}|{hh}:{min}|{hh}:{min}|{hh}:{min}:{min}|{hh}:{min}:{min}|^:{min}|^:{min} PM
        {mm}:{min} AM|^:{min}pm""",
    "phone": """(^##) ###-####|^##-###-####|^##-####|0#-#### ####|0#-########|+^# ## #### ####
        +1 ### ### ####|0# ## ## ## ##|0### ######|^##.###.####|^##/###-####""",
    "web": """www.{word}.com|{word}.com|{word}.org|{word}@{word}.com|{word}.{word}@{word}.org
        https://{word}.com/{word}|{word}_{word}|{word}##@{word}.net|@{word}|{hash}{word}""",
    "year": "20{hh}|202#|201#|19##|199#",
    "min": "0#|1#|2#|3#|4#|5#|00",
    "hh": "|".join(f"{hour:02}" for hour in range(24)),
    "dd": "|".join(f"{day:02}" for day in range(1, 32)),
    "mm": "|".join(f"{month:02}" for month in range(1, 13)),
    "Month": _MONTHS.replace(" ", "|"),
    "Mon": "|".join(month[:3] for month in _MONTHS.split()),
    "MON": "|".join(month[:3] for month in _MONTHS.upper().split()),
    "x": "#|~",
}
_SLOTS = {name: choices(listed) for name, listed in _TEMPLATES.items()}


class Vocabulary:
    """Fills templates with a language's words, and with numbers.

    In a template, `#` is a digit, `^` a digit from 1 to 9, and `~` a capital. `{word}`, `{Word}`
    and `{WORD}` are a word in each case, `{name}` is a rare or made-up one, and `{hash}` is "#".
    The other slots, such as `{date}`, are the keys of `_TEMPLATES`.

    Attributes:
        signs: The texts of the `sign` style.
        writing: The language's words and signs.
    """

    def __init__(self, writing: Writing, signs: Texts) -> None:
        self.signs = signs
        self.writing = writing
        self._makers: dict[str, Callable[[random.Random], str]] = {
            "word": self.word,
            "Word": lambda rng: self.word(rng).capitalize(),
            "WORD": lambda rng: self.word(rng).upper(),
            "name": lambda rng: self.rare_word(rng).capitalize(),
            "NAME": lambda rng: self.rare_word(rng).upper(),
            "hash": lambda rng: "#",
        }

    def fill(self, templates: list[str], rng: random.Random) -> str:
        """One of the templates, with its slots filled."""

        def fill_slot(match: re.Match[str]) -> str:
            if not match[1]:
                return rng.choice(_CHARACTER_SLOTS[match[0]])
            return self.slot(match[1], rng)

        return _SLOT.sub(fill_slot, rng.choice(templates))

    def slot(self, name: str, rng: random.Random) -> str:
        """A value of one slot, such as "date"."""
        return self._makers[name](rng) if name in self._makers else self.fill(_SLOTS[name], rng)

    def characters(self, count: int, rng: random.Random) -> str:
        """Any of the charset's characters."""
        return "".join(rng.choices(self.writing.symbols, k=count))

    def word(self, rng: random.Random) -> str:
        """A word in lower case, more likely the more common it is."""
        if not self.writing.words:
            return self.characters(rng.randint(1, 6), rng)
        return self.writing.word(rng)

    def rare_word(self, rng: random.Random) -> str:
        """Stands in for a name, which a model cannot spell from memory."""
        first, second = rng.choices(self.writing.words or [self.word(rng)], k=2)
        return (
            first
            if rng.random() < 0.6
            else self.writing.splice(first, rng.randint(2, 4), second, 3)
        )

    def prose_word(self, rng: random.Random) -> str:
        """A word of running text, where "the" and "of" are commoner than on signs."""
        commonest = self.writing.words[: int(120 * rng.random() ** 2) + 1]
        return rng.choice(commonest) if commonest and rng.random() < 0.3 else self.word(rng)

    def european(self, count: int, rng: random.Random) -> str:
        """Words of Europe's languages, mostly with accents, in any case.

        A language of another script gives its own words instead.
        """
        if self.writing.script is not LATIN:
            return recase(" ".join(self.word(rng) for _ in range(count)), rng)
        words, language = self._european.draw(count, rng)
        text = " ".join(words) or self.word(rng)
        cased = recase(text, rng)
        if language == "tr" and cased.isupper() and "i" in text:
            return text.replace("i", "İ").upper()
        return text.capitalize() if "ß" in text else cased

    @functools.cached_property
    def _european(self) -> EuropeanWords:
        return EuropeanWords(self.writing.known)
