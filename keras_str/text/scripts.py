"""Writing systems: their letters, digits and punctuation, and the languages that use them."""

import dataclasses
from collections.abc import Mapping

import regex

TRADITIONAL_CHINESE = "zh-Hant"


@dataclasses.dataclass(frozen=True, eq=False)
class Script:
    """How a group of languages is written.

    Attributes:
        letters: The inside of a regular expression's character class.
        sample: Letters that every font for the script has.
        digits: Its own digits from 0 to 9, which are used beside the ASCII ones.
        punctuation: What it may write in place of an ASCII mark.
        cased: Whether it has capitals. Such scripts share their fonts' families with Latin.
        spaced: Whether it puts spaces between words.
    """

    letters: str
    sample: str
    digits: str = ""
    punctuation: Mapping[str, str] = dataclasses.field(default_factory=dict)
    cased: bool = False
    spaced: bool = True

    def has(self, char: str) -> bool:
        return bool(regex.match(f"[{self.letters}]", char))

    @property
    def signs(self) -> str:
        """Its own digits and punctuation."""
        return self.digits + "".join(self.punctuation.values())


_WIDE = dict(zip(",.:;!?()", "，。：；！？（）", strict=True))
_ARABIC_MARKS = {",": "،", ";": "؛", "?": "؟", "%": "٪", '"': "«»"}

LATIN = Script(r"\p{Latin}", "", cased=True)
CYRILLIC = Script(r"\p{Cyrillic}", "ЖЯ", punctuation={'"': "«»", "#": "№"}, cased=True)
GREEK = Script("Ά-ώ", "ΞΨ", punctuation={'"': "«»"}, cased=True)
# Arabic and Persian have kafs and yehs of their own, which look alike inside a word.
ARABIC = Script(r"\u0621-\u064a", "بعم", "٠١٢٣٤٥٦٧٨٩", _ARABIC_MARKS)
PERSIAN = Script(r"\u0621-\u0642\u0644-\u0648\u0679-\u06d3", "پگی", "۰۱۲۳۴۵۶۷۸۹", _ARABIC_MARKS)
HEBREW = Script(r"\p{Hebrew}", "אש", punctuation={"$": "₪"})
DEVANAGARI = Script(r"\p{Devanagari}", "कम", "०१२३४५६७८९", {".": "।", "$": "₹"})
BENGALI = Script(r"\p{Bengali}", "কম", "০১২৩৪৫৬৭৮৯", {".": "।", "$": "৳"})
TAMIL = Script(r"\p{Tamil}", "கம", punctuation={"$": "₹"})
CHINESE = Script(
    r"\p{Han}",
    "中人",
    punctuation=_WIDE | {'"': "“”", "'": "「」", "[": "《", "]": "》", "/": "、", "$": "¥"},
    spaced=False,
)
JAPANESE = Script(
    r"\p{Han}\p{Hiragana}\p{Katakana}ー",
    "あ働",
    punctuation=_WIDE | {",": "、", '"': "「」", "[": "【", "]": "】", "/": "・", "$": "¥"},
    spaced=False,
)
KOREAN = Script("가-힣", "한글", punctuation={"$": "₩"})

_SCRIPTS = {
    **dict.fromkeys(("ru", "uk", "bg", "mk"), CYRILLIC),
    "el": GREEK,
    "ar": ARABIC,
    **dict.fromkeys(("fa", "ur"), PERSIAN),
    "he": HEBREW,
    "hi": DEVANAGARI,
    "bn": BENGALI,
    "ta": TAMIL,
    **dict.fromkeys(("zh", TRADITIONAL_CHINESE), CHINESE),
    "ja": JAPANESE,
    "ko": KOREAN,
}
# What a language needs beyond its script's sample.
_OWN_LETTERS = {"vi": "ếơ", "uk": "ї", "mk": "ќ", "ur": "ںے", TRADITIONAL_CHINESE: "們"}


def script_of(language: str) -> Script:
    return _SCRIPTS.get(language, LATIN)


def telltale_letters(language: str) -> str:
    """What a charset or a font for a language must have. Most Latin languages need nothing."""
    return script_of(language).sample + _OWN_LETTERS.get(language, "")


def can_write(characters: str, language: str) -> bool:
    """Whether a charset has a language's telltale letters, in either case."""
    return set(telltale_letters(language).lower()) <= set(characters.lower())


def without_other_scripts(characters: str, script: Script) -> str:
    """Leaves out the letters, digits and punctuation that only other scripts use.

    Every script keeps Latin, since signs and documents mix them.
    """
    others = set(_SCRIPTS.values())
    signs = "".join(sign for other in others for sign in other.signs if sign not in "«»¥₹")
    foreign = regex.compile(f"[{''.join(other.letters for other in others)}{signs}]")
    return "".join(
        c for c in characters if not foreign.match(c) or script.has(c) or c in script.signs
    )
