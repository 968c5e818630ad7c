"""Recipes for texts, and the slots that their templates are filled from."""

import functools
import operator
import random
import re
import string
from collections.abc import Callable, Sequence
from typing import TypeVar

from keras_str.synth.writing import Writing, recase

# A recipe is a function, or a list of recipes with their shares, or templates as `choices` takes
# them. In a template, "#" is a digit, "^" a digit from 1 to 9, "~" a capital, and a name in braces
# one of the `_SLOTS`.
Recipe = str | Callable[[Writing, random.Random], str] | list[tuple[float, "Recipe"]]

_Option = TypeVar("_Option")
_MONTHS = "January February March April May June July August September October November December"
_SLOTS: dict[str, Recipe] = {
    "#": lambda words, rng: rng.choice(string.digits),
    "^": lambda words, rng: rng.choice("123456789"),
    "~": lambda words, rng: rng.choice(string.ascii_uppercase),
    "word": Writing.word,
    "Word": lambda words, rng: words.word(rng).capitalize(),
    "WORD": lambda words, rng: words.word(rng).upper(),
    "cased": lambda words, rng: recase(words.word(rng), rng),
    "name": lambda words, rng: words.rare_word(rng).capitalize(),
    "NAME": lambda words, rng: words.rare_word(rng).upper(),
    "any": lambda words, rng: rng.choice(words.symbols),
    "hash": lambda words, rng: "#",
    "tilde": lambda words, rng: "~",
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
    "figure": """{number}|{number}|{money}|{money}|{measure}|{measure}|{quantity}|{date}|{time}
        {year}|{web}|{phone}""",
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


def choices(listed: str) -> list[str]:
    """Splits a list of templates at each "|" and line break."""
    return [item.strip() for item in re.split(r"[|\n]", listed) if item.strip()]


def by_share(options: Sequence[tuple[float, _Option]], rng: random.Random) -> _Option:
    """One of the options, each of which follows its share. `rng.choices` is twice as slow."""
    left = rng.random() * sum(map(operator.itemgetter(0), options))
    for share, option in options:
        if (left := left - share) < 0:
            return option
    return options[-1][1]


@functools.cache
def _parsed(templates: str) -> list[list[str]]:
    """Each template's pieces, which are literal text and slots by turns."""
    return [re.split(r"(\{\w+\}|[#^~])", template) for template in choices(templates)]


def fill(recipe: Recipe, words: Writing, rng: random.Random) -> str:
    """Makes a text by a recipe, with a language's words."""
    if callable(recipe):
        return recipe(words, rng)
    if isinstance(recipe, list):
        return fill(by_share(recipe, rng), words, rng)
    pieces = rng.choice(_parsed(recipe)).copy()
    pieces[1::2] = [fill(_SLOTS[slot.strip("{}")], words, rng) for slot in pieces[1::2]]
    return "".join(pieces)


def several(recipe: Recipe, counts: Sequence[int], joint: str = " ") -> Recipe:
    """Joins texts of one recipe. Their number is one of the `counts`."""

    def make(words: Writing, rng: random.Random) -> str:
        return joint.join(fill(recipe, words, rng) for _ in range(rng.choice(counts)))

    return make


def characters(pool: str, least: int = 1, most: int = 1) -> Recipe:
    return lambda words, rng: "".join(rng.choices(pool, k=rng.randint(least, most)))
