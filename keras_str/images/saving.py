"""Saves the pictures that commands draw, with a mark by which a later run recognises them."""

from pathlib import Path

from PIL import Image, PngImagePlugin

from keras_str import files


def picture_kind(name: str) -> files.Kind:
    """The kind of the pictures that `save_picture` writes under `name`, such as "a marked photo".

    The name is stored in each file, so changing it makes earlier pictures irreplaceable.
    """

    def recognizes(path: Path) -> bool:
        start = files.first_bytes(path)
        return start.startswith((b"\x89PNG", b"\xff\xd8")) and _mark(name).encode() in start

    return files.Kind(name, recognizes)


def save_picture(image: Image.Image, target: files.StrPath, kind: files.Kind) -> None:
    """Writes a JPEG if the name asks for one, and a PNG otherwise, through `files.atomic`."""
    with files.atomic(target, kind) as staged:
        if staged.suffix.lower() in (".jpg", ".jpeg"):
            image.save(staged, "JPEG", quality=90, comment=_mark(kind.name))
        else:
            texts = PngImagePlugin.PngInfo()
            texts.add_text("Comment", _mark(kind.name))
            image.save(staged, "PNG", pnginfo=texts)


def _mark(name: str) -> str:
    return f"keras-str drew this: {name}."
