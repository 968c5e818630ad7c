import json

import pytest
from PIL import Image, ImageDraw, ImageFont


@pytest.fixture(scope="session")
def write_page():
    """Writes rows of text on a blank page. Returns it, and a label for each word."""

    def write(rows, size=(480, 320), height=30, corner=(30, 30), space="  "):
        image, font = Image.new("RGB", size, (245, 242, 230)), ImageFont.load_default(height)
        pen, labels = ImageDraw.Draw(image), []
        for number, row in enumerate(rows):
            x, y = corner[0], corner[1] + 1.5 * height * number
            for word in row.split():
                pen.text((x, y), word, (20, 30, 70), font)
                left, top, right, bottom = pen.textbbox((x, y), word, font)
                top, bottom = min(top, y + 0.2 * height), bottom + 0.1 * height
                corners = [[left, top], [right, top], [right, bottom], [left, bottom]]
                labels.append({"transcription": word, "points": corners})
                x += font.getlength(word + space)
        return image, labels

    return write


@pytest.fixture(scope="session")
def rows():
    return ["Fresh bread daily", "Coffee and cakes", "Total 12.50"]


@pytest.fixture(scope="session")
def photos(tmp_path_factory, write_page, rows):
    """A Label.txt of three photos."""
    folder, lines = tmp_path_factory.mktemp("photos"), []
    for number in range(3):
        image, labels = write_page(rows, corner=(30 + 40 * number, 30 + 30 * number))
        image.save(folder / f"{number}.png")
        lines.append(f"{number}.png\t{json.dumps(labels)}\n")
    (folder / "Label.txt").write_text("".join(lines))
    return folder / "Label.txt"


@pytest.fixture(scope="session")
def scanner():
    import keras_str

    return keras_str.Scanner()
