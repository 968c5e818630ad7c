"""Writes pages as hOCR, the XHTML in which OCR programs exchange words and their boxes."""

import html

import numpy as np

from keras_str import console
from keras_str.scanning.page import Line, Page, gaps
from keras_str.text.bidi import has_right_to_left
from keras_str.version import __version__

START = f"""\
<?xml version="1.0" encoding="UTF-8"?>
<!DOCTYPE html>
<html xmlns="http://www.w3.org/1999/xhtml">
<head>
<title></title>
<meta http-equiv="Content-Type" content="text/html;charset=utf-8"/>
<meta name="ocr-system" content="keras-str {__version__}"/>
<meta name="ocr-capabilities" content="ocr_page ocr_par ocr_line ocrx_word ocrp_dir ocrp_wconf"/>
</head>
<body>"""
END = "</body>\n</html>"

_DESCENT = 0.2  # The share of a word's box that lies below its baseline.
_SPACE = 0.25  # The least gap between words' boxes, as a share of their line's height.


def page_element(page: Page, name: str, dpi: int | None = None) -> str:
    """One page, to be put between `START` and `END`. `name` is that of its file."""
    quoted = console.printable(name).replace('"', '\\"')
    title = f'bbox 0 0 {page.size[0]} {page.size[1]}; image "{quoted}"; ppageno {page.number - 1}'
    title += f"; scan_res {dpi} {dpi}" if dpi else ""
    lines = map(_line_element, page.lines)
    return "\n".join([f'<div class="ocr_page" title="{html.escape(title)}">', *lines, "</div>"])


def _line_element(line: Line) -> str:
    """A line in a paragraph of its own: a page has none, and programs that read hOCR need them."""
    boxes = np.array([word.box for word in line.words], float)
    words = "".join(
        f'<span class="ocrx_word" title="{_bbox(box)}; '
        f'x_wconf {round(100 * word.confidence)}">{html.escape(word.text)}</span>{gap}'
        for word, box, gap in zip(line.words, parted(boxes), gaps(line), strict=True)
    )
    is_right_to_left = 2 * sum(has_right_to_left(word.text) for word in line.words) > len(boxes)
    return (
        f'<p class="ocr_par" dir="{"rtl" if is_right_to_left else "ltr"}" title="{_bbox(boxes)}">'
        f'<span class="ocr_line" title="{_bbox(boxes)}; {_slant(boxes)}">{words}</span></p>'
    )


def parted(boxes: np.ndarray) -> np.ndarray:
    """Shortens the boxes that nearly touch. In a PDF, their words would be taken for one."""
    points, _ = _upright(boxes)
    order = np.argsort(points.real.mean(1))
    starts, ends = points.real.min(1)[order], points.real.max(1)[order]
    lacks = (_SPACE * np.ptp(points.imag, axis=1).max() + ends[:-1] - starts[1:]).clip(0)
    shares = (np.array([[0, *lacks], [*lacks, 0]]) / 2 / (ends - starts + 1)).clip(max=1 / 3)
    corners = shares.T[np.argsort(order)][:, [0, 1, 1, 0], None]
    return boxes + corners * (boxes[:, [1, 0, 3, 2]] - boxes)


def _upright(boxes: np.ndarray) -> tuple[np.ndarray, int]:
    """A line's corners as complex numbers once its quarter turns are undone, and those turns."""
    points = boxes @ [1, 1j]
    turns = round(np.angle((points[:, 1] - points[:, 0]).sum()) / (np.pi / 2))
    return points / 1j**turns, turns


def _bbox(corners: np.ndarray) -> str:
    points = corners.reshape(-1, 2).clip(0)
    edges = *np.floor(points.min(0)), *np.ceil(points.max(0))
    return "bbox " + " ".join(str(int(edge)) for edge in edges)


def _slant(boxes: np.ndarray) -> str:
    """A line's quarter turns, and its baseline as it lies once they are undone."""
    points, turns = _upright(boxes)
    feet = ((1 - _DESCENT) * points[:, [3, 2]] + _DESCENT * points[:, :2]).ravel()
    across = np.vander(feet.real - points.real.min(), 2)
    slope, offset = np.linalg.lstsq(across, feet.imag - points.imag.max(), rcond=None)[0]
    angle = f"; textangle {-90 * turns % 360}" if turns else ""
    return f"baseline {slope:.3f} {round(offset)}{angle}"
