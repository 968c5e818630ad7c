import io
import struct
import subprocess
import sys
import zlib

import cv2
import numpy as np
import pillow_heif
import pytest
from PIL import Image, ImageOps

from keras_str.errors import SampleError
from keras_str.images import loading as images
from keras_str.images.loading import load_image, portable_bytes


@pytest.fixture(scope="module")
def word(draw):
    return draw("Word").convert("L")


def difference(image, expected):
    assert image.mode in ("L", "RGB") and image.size == expected.size
    return np.abs(np.asarray(image.convert("L"), float) - np.asarray(expected)).mean()


@pytest.mark.parametrize(
    "mode, format",
    [
        *[("RGB", format) for format in ("JPEG", "PNG", "WEBP", "TIFF", "BMP", "GIF", "PPM")],
        *[("RGB", format) for format in ("AVIF", "JPEG2000", "TGA", "PCX", "QOI")],
        *[("CMYK", "JPEG"), ("CMYK", "TIFF"), ("P", "PNG"), ("1", "PNG"), ("1", "TIFF")],
        *[("I;16", "PNG"), ("I;16", "TIFF"), ("F", "TIFF"), ("RGBA", "PNG")],
    ],
)
def test_a_file_reads_as_it_looks_whatever_its_name(tmp_path, word, mode, format):
    deep = {"I;16": np.asarray(word, np.uint16) * 257, "F": np.asarray(word, np.float32) / 255}
    image = Image.fromarray(deep[mode]) if mode in deep else word.convert(mode)
    image.save(tmp_path / "word.jpg", format)
    assert difference(load_image(tmp_path / "word.jpg"), word) < (12 if mode == "1" else 3)
    copy = Image.open(io.BytesIO(portable_bytes(tmp_path / "word.jpg")))
    assert copy.format in ("JPEG", "PNG")
    assert copy.tobytes() == load_image(tmp_path / "word.jpg").tobytes()


@pytest.mark.parametrize("format", ["JPEG", "PNG", "TIFF", "WEBP"])
def test_exif_orientation_is_applied_once(word, encode, format):
    exif = Image.Exif()
    exif[0x0112] = 6
    data = encode(word.transpose(Image.Transpose.ROTATE_90), format, exif=exif)
    for image in (data, Image.open(io.BytesIO(data)), load_image(data), portable_bytes(data)):
        assert difference(load_image(image), word) < 3
    assert (portable_bytes(data, keep_exif=True) == data) == (format == "JPEG")


def test_a_jpeg_that_only_xmp_turns_is_sent_upright(word, encode):
    turned = word.transpose(Image.Transpose.ROTATE_90)
    data = encode(turned, "JPEG", xmp=b'<rdf:Description tiff:Orientation="6"/>')
    assert difference(Image.open(io.BytesIO(portable_bytes(data, keep_exif=True))), word) < 3


@pytest.mark.parametrize("ink", [0, 255])
def test_text_on_a_transparent_ground_stays_visible(word, encode, ink):
    image = Image.merge("LA", [Image.new("L", word.size, ink), ImageOps.invert(word)])
    expected = ImageOps.invert(word) if ink else word
    assert difference(load_image(encode(image.convert("RGBA"))), expected) < 1


@pytest.mark.parametrize("panel", [0, 128, 255])
@pytest.mark.parametrize("inks", [[0], [255], [0, 255], [128]])
def test_captions_on_a_transparent_ground_stay_visible_beside_a_panel(word, inks, panel):
    image = Image.new("LA", (600, 500))
    image.paste((panel, 255), (20, 100, 580, 480))
    for number, ink in enumerate(inks):
        caption = Image.merge("LA", [Image.new("L", word.size, ink), ImageOps.invert(word)])
        image.paste(caption, (200 * number, 0))
    ground = load_image(image).getpixel((599, 0))[0]
    assert min(abs(ground - ink) for ink in inks) >= 60


@pytest.mark.parametrize("bits", [10, 12, 14])
def test_fewer_bits_in_a_16_bit_file_fill_the_range(word, bits):
    values = np.rint(np.asarray(word) / 255 * (2**bits - 1)).astype(np.uint16)
    assert difference(load_image(cv2.imencode(".png", values)[1].tobytes()), word) < 1
    assert (
        difference(load_image(cv2.imencode(".png", np.dstack([values] * 3))[1].tobytes()), word) < 5
    )


def test_a_phones_heic_is_turned_upright_once(tmp_path, word):
    exif = Image.Exif()
    exif[0x0112] = 6
    sideways = word.transpose(Image.Transpose.ROTATE_90).convert("RGB")
    heif = pillow_heif.from_bytes("RGB", sideways.size, sideways.tobytes())
    heif.save(tmp_path / "word.heic", quality=95, exif=exif.tobytes())
    assert difference(load_image(tmp_path / "word.heic"), word) < 3
    assert images.image_size(tmp_path / "word.heic") == word.size


@pytest.mark.parametrize(
    "change",
    [
        lambda x: x / 255,
        lambda x: x / 127.5 - 1,
        lambda x: (x / 255 - 0.45) / 0.225,
        lambda x: x.astype(np.float32),
        lambda x: x.astype(np.int64),
        lambda x: x.astype(np.uint16) * 257,
        lambda x: x[..., None],
        lambda x: np.stack([x] * 3) / 255,
    ],
)
def test_an_array_reads_as_it_looks(word, change):
    assert difference(load_image(change(np.asarray(word))), word) < 1


def test_plain_files_are_kept_byte_for_byte(word, encode):
    for data in (encode(word), encode(word.convert("RGB"), "JPEG")):
        assert portable_bytes(data) == data


def test_what_cannot_be_read_says_why(tmp_path, word, encode):
    for image, reason in [
        (b"", "empty file"),
        (b"<html>", "not an image"),
        (b"BMW and Audi", "not an image"),
        (encode(word, "PDF"), "not an image"),
        (encode(word, "EPS"), "not an image"),
        (encode(word, "JPEG")[:-300], "broken image"),
        (encode(word)[:20], "broken image"),
        (tmp_path / "none.png", "missing file"),
        (tmp_path, "unreadable file"),
        ("a\0.png", "unreadable file"),
        (np.zeros((0, 5)), "image without pixels"),
        (np.full((2, 2), np.nan), "broken image"),
        (np.zeros(5), "not an image"),
        (None, "not an image"),
    ]:
        with pytest.raises(SampleError) as caught:
            load_image(image)
        assert caught.value.reason == reason


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("side", [8001, 10_000, 60_000])
def test_too_many_pixels_are_refused_from_the_header(word, encode, side):
    data = encode(word)
    header = b"IHDR" + struct.pack(">II", side, side) + data[24:29]
    with pytest.raises(SampleError, match=f"image too large .{side}x{side}"):
        load_image(data[:12] + header + struct.pack(">I", zlib.crc32(header)) + data[33:])


def test_too_large_a_file_is_refused(tmp_path):
    with open(tmp_path / "huge.png", "wb") as file:
        file.truncate(images.MAX_FILE_BYTES + 1)
    with pytest.raises(SampleError, match="file too large"):
        load_image(tmp_path / "huge.png")


def test_opening_data_needs_no_tensorflow():
    modules = (
        "keras_str.sources.opening, keras_str.images.preprocessing, keras_str.sources.conversion"
    )
    code = f"import sys, {modules}; sys.exit('tensorflow' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


class Tensor:
    """What TensorFlow's, PyTorch's and JAX's tensors have in common."""

    def __init__(self, array):
        self.array, self.shape = array, array.shape

    def __array__(self, dtype=None, copy=None):
        return self.array


def test_open_files_buffers_and_tensors_are_images(tmp_path, draw):
    word = draw("Open")
    word.save(tmp_path / "word.png")
    word.save(just_written := io.BytesIO(), "PNG")
    data = just_written.getvalue()
    with open(tmp_path / "word.png", "rb") as file:
        for image in (
            file,
            just_written,
            bytearray(data),
            memoryview(data),
            Tensor(np.asarray(word)),
        ):
            assert load_image(image).tobytes() == word.tobytes()
            assert Image.open(io.BytesIO(portable_bytes(image))).tobytes() == word.tobytes()
    with pytest.raises(SampleError, match="closed file"):
        load_image(file)
    with open(tmp_path / "word.png") as file, pytest.raises(SampleError, match="binary mode"):
        load_image(file)
