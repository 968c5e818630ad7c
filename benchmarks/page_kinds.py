"""Draws pages of the kinds that trouble scanners, each with its text beside it.

    python benchmarks/page_kinds.py pages/ fonts/ script_fonts/ --seed=1
    keras-str evaluate --scanner --data=pages/latin
    keras-str evaluate --scanner --data=pages/languages/ru --language=ru

It shares no code with the generator that the models learn from. The fonts are those of
pipelines/fonts.sh. Seed 0 is for choosing, and seed 1 for reporting.
"""

import argparse
import string
from collections.abc import Callable
from pathlib import Path

import wordfreq
from PIL import Image, ImageDraw, ImageFilter, ImageFont
from sheet import SANS, Sheet, bounds

FIXED = ("LiberationMono-Regular", "DejaVuSansMono")
LANGUAGES = dict.fromkeys(("ru", "uk", "el", "vi"), "NotoSans-Regular")
LANGUAGES |= dict.fromkeys(("zh", "ja", "ko"), "NotoSansCJK-Regular")
LANGUAGES |= {"ar": "NotoNaskhArabic-Regular", "he": "NotoSansHebrew-Regular"}
LANGUAGES |= {"hi": "NotoSansDevanagari-Regular", "bn": "NotoSansBengali-Regular"}
LANGUAGES |= {"ta": "NotoSansTamil-Regular"}

Kind = Callable[[Sheet], object]
KINDS: dict[str, Kind] = {}


def kind(draw: Kind) -> Kind:
    KINDS[draw.__name__] = draw
    return draw


def listed(s: Sheet, *lines: str, fixed: bool = False) -> None:
    if fixed:
        s.use(*FIXED)
        s.paper(1400, 600, is_dark=s.random() < 0.6)
    s.write(lines)
    s.trim()


@kind
def addresses(s: Sheet) -> None:
    mail = f"Mail {s.words(2, '.')}@{s.words()}.org or <{s.words()}_{s.digits(2)}@example.com>"
    link = f"https://www.{s.words()}.com/{s.words()}/{s.words(2, '-')}.html"
    query = f"Open http://{s.words()}.net/list?id={s.digits(3)}&by={s.words()}"
    listed(s, mail, link, query, f"Server 10.{s.digits()}.1{s.digits(2)}.7:{s.digits(4)}")


@kind
def barcodes(s: Sheet) -> None:
    s.write([s.name(2)])
    groups, x = [s.digits(), s.digits(6), s.digits(6)], 20.0
    for group in groups:
        start, x = x, s.put(group, x, 150 + s.size) + 0.7 * s.size
        while len(group) > 1 and start < x - 0.7 * s.size:
            s.pen.rectangle((start, 70, start + (width := s.randrange(3)), 150), "black")
            start += width + s.randint(2, 5)
        for guard in (x - 0.45 * s.size, x - 0.25 * s.size):
            s.pen.line((guard, 70, guard, 150 + 0.7 * s.size), "black")
    s.lines.append(" ".join(groups))
    s.trim()


@kind
def bullets(s: Sheet) -> None:
    s.write([s.name(3) for _ in range(5)], x=30 + s.size)
    for row in range(1, 6):
        y, radius = 8 + (1.5 * row - 0.3) * s.size, s.uniform(0.12, 0.22) * s.size
        s.choice((s.pen.ellipse, s.pen.rectangle))(
            (20 - radius, y - radius, 20 + radius, y + radius), s.choice(("black", None)), "black"
        )
    s.trim()


@kind
def columns(s: Sheet) -> None:
    s.lines.append(title := s.words(2).title())
    s.put(title, 16, 50, 1.6)
    count, gutter = s.choice((2, 3)), s.uniform(1.2, 3)
    for column in range(count):
        s.write(s.prose(5, 40 / count), 16 + column * (40 / count + gutter) * s.size, 60, 1.35)
    s.trim()


@kind
def magazine(s: Sheet) -> None:
    """Three columns, which flow around a picture that lies across two of them."""
    s.lines.append(title := s.words(3).title())
    s.put(title, 16, 60, 2)
    first, step, pitch = s.randrange(2), 1.3 * s.size, 17.5 * s.size
    top = s.choice((0, 4, 9))
    left, cut = 16 + first * pitch, s.choice((0, 6)) * s.size
    picture = Image.effect_noise((8, 6), 60).resize((round(2 * pitch - 1.5 * s.size - cut), 5 * 30))
    s.image.paste(
        picture.resize((picture.width, round(4.4 * step))),
        (int(left), int(75 + (top + 0.5) * step)),
    )
    for column in range(3):
        for row in range(14):
            x, ems = 16 + column * pitch, 16.0
            if top <= row < top + 5 and column in (first, first + 1):
                if column == first or not cut:
                    continue
                x, ems = x + 10.5 * s.size, 5.5
            s.write([s.prose(2, ems)[1]], x, 75 + row * step, 1.3)
    s.trim()


@kind
def digit_grid(s: Sheet) -> None:
    s.table([list(s.digits(5)) for _ in range(5)], [s.uniform(2, 4)] * 5, s.random() < 0.3)


@kind
def digit_table(s: Sheet) -> None:
    rows = [[s.name(), *s.code(4, 3 * string.digits + "ABX")] for _ in range(5)]
    s.table([["Team", "Won", "Lost", "Tied", "Rank"], *rows], [9, 5, 5, 5, 5], s.random() < 0.5)


@kind
def dot_leaders(s: Sheet) -> None:
    dot = s.choice((".", ". "))
    for row in range(1, 6):
        title, number, y = s.name(2), str(s.randint(1, 99)), 1.6 * row * s.size
        x = s.put(title, 16, y) + 0.3 * s.size
        s.put(dot * int((26 * s.size - x) / s.font.getlength(dot)), x, y)
        s.put(number, 27.7 * s.size, y, anchor="rs")
        s.lines.append(f"{title} {number}")
    s.trim()


@kind
def invoice_rows(s: Sheet) -> None:
    s.table([[s.name(s.randint(1, 3)), f"${s.price()}"] for _ in range(6)], [s.uniform(30, 50), 6])


@kind
def lone_signs(s: Sheet) -> None:
    a, b, c = list(s.digits(3))
    sums = f"{s.name()} = {a} + {b} - {c}", f"{s.name()} due - {s.price()}"
    signs = f"{s.name()} & {s.words()} / {b}5 % more", f"Pay $ {c}9 or € {a}"
    listed(s, *sums, *signs, f"I sent a {s.words()}", f"May 1 - May 2{b}")


@kind
def long_screenshot(s: Sheet) -> None:
    s.paper(400, height := s.choice((3000, 6000, 9000)), is_dark=s.random() < 0.5)
    for y in range(20, height - 100, height // 8):
        s.write(s.prose(s.randint(1, 2), 330 / s.size), s.choice((16, 50)), y)


@kind
def mrz(s: Sheet) -> None:
    s.use("OCRB", *FIXED)
    name = f"P<UTO{s.words()}<<{s.words(2, '<')}".upper()
    number = f"L{s.digits(9)}UTO{s.digits(7)}F{s.digits(7)}"
    listed(s, name.ljust(44, "<"), number.ljust(42, "<") + s.digits(2))


@kind
def quantities(s: Sheet) -> None:
    rows = [[s.name(), s.code(1, "1111223456789"), s.price()] for _ in range(7)]
    s.table([["Article", "Qty", "Sum"], *rows], [10, 6, 6])


@kind
def rotated_labels(s: Sheet) -> None:
    for place in range(12):
        text = s.choice(("R", "C", "SW", "TP", "U", "D")) + str(s.randint(10, 299))
        label = Image.new("L", (100, 100))
        ImageDraw.Draw(label).text((50, 50), text, 255, s.font, "mm")
        turned = label.rotate(s.choice((90, -90)) * ((place + place // 4) % 2))
        s.image.paste("black", (10 + place % 4 * 110, 10 + place // 4 * 100), turned)
        s.lines.append(text)
    s.trim()


@kind
def serials(s: Sheet) -> None:
    key, mac = "-".join(s.code(5) for _ in range(4)), s.randbytes(6).hex(":").upper()
    listed(s, f"VIN {s.code(17)}", f"P/N: {s.code(4)}-{s.code(6)}", f"MAC {mac}", f"Key {key}")


@kind
def skewed(s: Sheet) -> None:
    listed(s, *s.prose(4, 26))
    angle = s.choice((0, 0, 90, 180, 270)) + s.uniform(-12, 12)
    s.image = s.image.rotate(angle, Image.Resampling.BICUBIC, True, fillcolor="white")


@kind
def source_code(s: Sheet) -> None:
    a, b, c = s.words(3).split()
    python = [f"def get_{a}({b}, limit={s.digits(2)}):", f"    {c} = [n + 1 for n in {b}]"]
    python += [f"    if len({c}) <= limit:", f"        return {{'{a}': {c}[-1]}}"]
    python += [f"    self._{b}_count -= 2  # {s.words()}"]
    c_code = [f"while (k < {s.digits(2)} && !{a}) {{", f"    {b}[k++] = {c}->next * 4;"]
    c_code += [f'    printf("{a}");', "}"]
    listed(s, *s.choice((python, c_code)), fixed=True)


@kind
def sparse(s: Sheet) -> None:
    if s.random() < 0.5:
        s.paper(3840, 2160, is_dark=s.random() < 0.3)
        s.write([f"Code {s.digits(3)} {s.words(3)}"], s.randrange(3200), s.randrange(2000))
    else:
        s.paper(600, 400)
        s.lines.append(s.code(1, "ABEFGHKMR234578"))
        s.put(s.lines[0], s.randint(30, 480), s.randint(120, 380), s.uniform(1.5, 4))


@kind
def statement(s: Sheet) -> None:
    rows = [[f"1{s.digits()}/05/2025", s.name(4), s.words(3).title(), s.price()] for _ in range(5)]
    s.table([["Date", "Details", "Paid to", "Sum"], *rows], [8, 23, 19, 5])


@kind
def subtitles(s: Sheet) -> None:
    s.use(*SANS)
    s.image = Image.frombytes("RGB", (5, 3), s.randbytes(45)).resize((640, 260), 0)
    s.image = s.image.filter(ImageFilter.GaussianBlur(4))
    s.pen, s.ink = ImageDraw.Draw(s.image), "white"
    s.lines += [f"- Was it a {s.words(2)}?", f"- Yes. I think I'd {s.words()} it..."]
    for y, line in zip((205, 240), s.lines, strict=True):
        s.put(line, 320, y, 24 / s.size, anchor="ms", stroke_width=2, stroke_fill="black")


@kind
def superscripts(s: Sheet) -> None:
    lines = [f"{s.name(2)}|{s.digits()}| is {s.words()}.|{s.digits(2)}"]
    lines += [f"About {s.digits(2)} km|2| of {s.words(2)}", f"By the 1{s.digits()}|th| {s.words()}"]
    for row, line in enumerate(lines, 1):
        x = 16.0
        for number, part in enumerate(line.split("|")):
            x = s.put(part, x, (1.6 * row - 0.35 * (number % 2)) * s.size, 1 - 0.35 * (number % 2))
        s.lines.append(line.replace("|", ""))
    s.trim()


@kind
def terminal(s: Sheet) -> None:
    listing = f"drwxr-xr-x 2 root root {s.digits(4)} {s.words(2, '_')}.tar.gz"
    pipe = f"$ tail /var/{s.words()}.log | sort -u --key {s.digits()}"
    log = f"[09:4{s.digits()}:1{s.digits()}] job {s.randbytes(5).hex()} done (0x{s.digits()}f)"
    setting = f"$ export {s.words(2, '_').upper()}={s.digits(2)}"
    listed(s, f"$ cd ~/{s.words(2, '_')}/", listing, setting, pipe, log, fixed=True)


@kind
def tight_edges(s: Sheet) -> None:
    s.write(s.prose(s.randint(1, 3), 22))
    s.trim(0)


@kind
def tight_leading(s: Sheet) -> None:
    s.write(s.prose(8, 28), y=16, leading=s.uniform(0.92, 1.05))
    s.trim()


@kind
def underlined_struck(s: Sheet) -> None:
    s.write([*s.prose(3, 24), f"Was ${s.price()} for {s.digits()} weeks"])
    rise = s.choice((-0.1, 0.28))
    for row, line in enumerate(s.lines, 1):
        y = 8 + (1.5 * row - rise) * s.size
        s.pen.line((16, y, 16 + s.font.getlength(line), y), "black")
    s.trim()


@kind
def watermark(s: Sheet) -> None:
    listed(s, *s.prose(6, 26))
    stamp, text = Image.new("L", s.image.size), s.choice(("DRAFT", "PAID", "COPY ONLY"))
    font = ImageFont.truetype(s.fonts["LiberationSans-Bold"], round(s.uniform(2, 3.5) * s.size))
    pen, middle, tone = (
        ImageDraw.Draw(stamp),
        (stamp.width / 2, stamp.height / 2),
        s.randint(60, 200),
    )
    pen.text(middle, text, tone, font, "mm")
    if s.random() < 0.5:
        left, top, right, bottom = bounds(stamp)
        pen.rectangle((left - 8, top - 8, right + 8, bottom + 8), outline=tone, width=3)
    ink = Image.composite(
        s.image,
        Image.new("RGB", stamp.size, "#d02030"),
        s.image.convert("L").point(lambda v: 255 - v),
    )
    s.image.paste(ink, mask=stamp.rotate(s.uniform(10, 30), Image.Resampling.BICUBIC))


def in_language(language: str) -> Kind:
    def draw(s: Sheet) -> None:
        s.size += 5
        s.use(LANGUAGES[language])
        words = [w for w in wordfreq.top_n_list(language, 3000) if len(w) > 1 and min(w) > "z"]
        if language == "vi":
            words = [w for w in wordfreq.top_n_list(language, 1500) if w.isalpha()]
        words = [word[:-1] + "ς" if word[-1] == "σ" else word for word in words]
        joint, anchor = "" if language in ("zh", "ja") else " ", "ls"
        anchor = "rs" if language in ("ar", "he") else anchor
        for row in range(1, 5):
            s.lines.append(joint.join(s.choices(words, k=s.randint(4, 6))))
            s.put(s.lines[-1], 1350 if anchor == "rs" else 20, 1.8 * row * s.size, anchor=anchor)
        s.trim()

    return draw


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("output", type=Path)
    parser.add_argument("fonts", type=Path, nargs="+")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--pages", type=int, default=8, help="of each kind")
    options = parser.parse_args()
    fonts = {path.stem: path for root in options.fonts for path in root.rglob("*.[ot]t[fc]")}
    kinds = {f"latin/{name}": draw for name, draw in KINDS.items()}
    kinds |= {f"languages/{language}": in_language(language) for language in LANGUAGES}
    for name, draw in kinds.items():
        (folder := options.output / name).mkdir(parents=True, exist_ok=True)
        for number in range(options.pages):
            sheet = Sheet(f"{options.seed}/{name}/{number}")
            sheet.start(fonts)
            draw(sheet)
            sheet.image.save(folder / f"{number}.png", compress_level=1)
            (folder / f"{number}.txt").write_text("\n".join(sheet.lines) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
