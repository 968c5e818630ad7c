"""Tells the fonts of documents, tills, screens and plates from the rest, by their files' names."""

import re
from pathlib import Path

_OFFICE = (
    "arial|helvet|liberationsans|nimbussans|freesans|heros|dejavusans"
    "|verdana|tahoma|calibri|carlito"
)
_SANS = (
    "roboto|opensans|segoe|notosans|lato|^inter[-.]|cantarell|clearsans|oxygen|ubuntu-[rbm]|^pt[sn]"
    "|^go-|trebuc|sourcesans|manrope|cabin-|gillius|adventor|switzera|universalis|aileron"
    "|^montserrat|^poppins|^raleway|^nunito|^worksans|^firasans|plexsans_|^barlow_|^librefranklin"
)
_SERIF = (
    "times|liberationserif|nimbusroman|freeserif|termes|dejavuserif|georgia|cambria|caladea|pagella"
    "|schola|bonum|c059|p052|linlibertine_r|^ptf|notoserif|cmun(rm|bx|ti)"
    "|^gelasio|^ebgaramond_|^librebask|^librecaslon|^crimson|^merriweather_|^sourceserif|^lora_"
)
_TYPEWRITER = "^cour|nimbusmono|freemono|cursor|typewriter|liberationmono|cmun(tt|tb)"
_MONO = (
    "mono(?!fur|ton|one|display|maniac)|consol|menlo|^hack-|anonymous|terminus|^3270|glass_?tty"
    "|dotgothic|^ocr-?[ab]|^ptm|codepro|^firacode|^vt323"
)
_NARROW = "narrow|condensed|heroscn|^ptn"
_PLATE = (
    "rg2014[bcd]|(^|-)din|routed-gothic|bebas|dosis-(med|semi|bold)|gemunu|nationalpark-(reg|bold)"
    "|leaguemono-(cond|narrow)|plate|bahnschrift|^(barlow|saira)\\w*condensed|^oswald"
)
SEGMENTED = "^dseg7(classic|modern)"

# Each kind is a list of (share, pattern).
KINDS: dict[str, list[tuple[float, str]]] = {
    "print": [(4, _OFFICE), (2, _SANS), (3, _SERIF), (1, _TYPEWRITER), (0.6, _MONO)],
    "book": [(1, _SERIF)],
    "form": [(3, _OFFICE), (0.7, _SANS), (3, _SERIF), (3.5, _TYPEWRITER), (0.5, _MONO)],
    "till": [
        (5, _MONO),
        (2, "terminus|dotgothic|^3270"),
        (1, _TYPEWRITER),
        (2, _OFFICE),
        (1, _NARROW),
        (0.4, _SERIF),
    ],
    "screen": [(5, _OFFICE), (4, _SANS), (1, _SERIF), (0.7, _MONO)],
    "code": [(3, _OFFICE), (1, _SANS), (1.5, _SERIF), (1, _TYPEWRITER), (3, _MONO), (1, "^ocr")],
    "segment": [(1, SEGMENTED)],
    "plate": [(5, _PLATE), (1.5, _NARROW), (1, _OFFICE), (0.5, "sansmono")],
}

_UNUSUAL = re.compile(
    "thin|hair|(extra|ultra)-?light|outline|smallcaps|math|dseg7.*mini|ocrb[ex]|beteckna|monoisome|monou"
)
_SLANTED = re.compile("ital|obli|cmunti|[bz_]i\\.|_ri|56f|76f")


def commonness(path: Path | None, pattern: str) -> float:
    """How often a font is seen among those that `pattern` names. It is 0 for any other font."""
    name = path.name.lower().replace(" ", "") if path else ""
    if not re.search(pattern, name) or _UNUSUAL.search(name):
        return 0.0
    slanted = 0.1 if _SLANTED.search(name) else 1.0
    return slanted * (0.3 if re.search("light|black|heavy|(extra|ultra)bold", name) else 1.0)
