"""The graph must see the pixels that Python does."""

import struct
import zlib

import cv2
import numpy as np
import pytest
import tensorflow as tf
from PIL import Image

from keras_str import Preprocessing
from keras_str.export.graph.image_files import load_image
from keras_str.export.graph.resizing import preprocess
from keras_str.images import loading as images


def noise(mode="RGB", size=(37, 21), top=256):
    pixels = np.random.default_rng(0).integers(0, top, (size[1], size[0], 4), np.uint8)
    pixels[..., 3] = np.random.default_rng(1).integers(0, 256, pixels.shape[:2])
    image = Image.fromarray(pixels)
    return image.convert(mode) if "A" in mode else image.convert("RGB").convert(mode)


def assert_same_pixels(file, tolerance=0):
    pixels, error = load_image(file)
    assert error == b""
    expected = np.asarray(images.load_image(file).convert("RGB"))
    np.testing.assert_allclose(pixels.numpy().astype(int), expected, atol=tolerance)


@pytest.mark.parametrize(
    ("format", "mode", "options"),
    [
        *[("JPEG", mode, {}) for mode in ("RGB", "L")],
        ("JPEG", "RGB", {"progressive": True, "subsampling": 0}),
        *[("PNG", mode, {}) for mode in ("RGB", "RGBA", "L", "LA", "P", "1")],
        ("PNG", "P", {"transparency": bytes(range(256))}),
        ("PNG", "P", {"bits": 4}),
        ("PNG", "P", {"bits": 2, "transparency": 1}),
        ("PNG", "1", {"transparency": 0}),
        ("PNG", "L", {"transparency": 128}),
        *[("BMP", mode, {}) for mode in ("RGB", "RGBA", "L", "P")],
        *[("GIF", mode, {}) for mode in ("P", "L", "1")],
        ("GIF", "P", {"transparency": 3, "interlace": False, "comment": "x" * 600}),
        ("GIF", "P", {"save_all": True, "append_images": [noise("L")], "loop": 0}),
        *[("WEBP", mode, {"lossless": on}) for mode in ("RGB", "RGBA") for on in (False, True)],
        ("WEBP", "RGB", {"save_all": True, "append_images": [noise(top=99)]}),
    ],
)
def test_formats(encode, format, mode, options):
    assert_same_pixels(encode(noise(mode), format, **options))


def test_cmyk(encode):
    assert_same_pixels(encode(noise("CMYK"), "JPEG"), tolerance=1)


@pytest.mark.parametrize(("channels", "bits"), [(1, 16), (3, 16), (1, 10), (1, 12)])
def test_16_bits(channels, bits):
    pixels = np.random.default_rng(0).integers(0, 2**bits, (9, 14, channels), np.uint16)
    assert_same_pixels(cv2.imencode(".png", pixels)[1].tobytes(), tolerance=1)


@pytest.mark.parametrize("format", ["PNG", "GIF", "WEBP"])
@pytest.mark.parametrize(("ink", "ground"), [(0, 255), (255, 0)])
def test_ink_on_a_transparent_ground(encode, format, ink, ground):
    image = Image.new("RGBA", (20, 10), (ink, ink, ink, 0))
    image.paste((ink, ink, ink, 255), (5, 2, 15, 8))
    pixels = load_image(encode(image, format, lossless=True))[0].numpy()
    assert (pixels[5, 10, 0], pixels[0, 0, 0]) == (ink, ground)


def bmp(depth, height, masks=(), colours=0):
    """Kinds that Pillow reads but does not write."""
    header = struct.pack("<IiiHHI12xII", 108, 5, height, 1, depth, 3 * bool(masks), colours, 0)
    header = (header + struct.pack(f"<{len(masks)}I", *masks)).ljust(108, b"\0")
    body = np.random.default_rng(0).bytes(4 * colours + 20 * abs(height) + 2)
    return b"BM" + struct.pack("<I4xI", 0, 122 + 4 * colours) + header + body


@pytest.mark.parametrize(
    "file",
    [
        bmp(24, -3),
        bmp(8, 3, colours=256),
        bmp(32, 3, (0xFF0000, 0xFF00, 0xFF, 0xFF000000)),
        bmp(32, 3, (0xFF0000, 0xFF00, 0xFF, 0)),
    ],
    ids=["top down", "palette", "alpha", "no alpha"],
)
def test_rarer_bmps(file):
    assert_same_pixels(file)


def test_a_gif_frame_smaller_than_its_canvas(encode):
    file = encode(noise("P"), "GIF", transparency=3)
    assert_same_pixels(file[:6] + struct.pack("<HH", 50, 30) + file[10:])


@pytest.mark.parametrize("format", ["JPEG", "PNG", "WEBP"])
@pytest.mark.parametrize("orientation", range(10))
def test_exif_orientation(encode, format, orientation):
    exif = Image.Exif()
    exif.endian = "<>"[orientation % 2]
    exif.update({0x010F: "a camera", 0x0112: orientation})
    assert_same_pixels(encode(noise(), format, exif=exif))


@pytest.mark.filterwarnings("ignore:.*EXIF")
@pytest.mark.parametrize("block", [b"", b"II*\0\xff\xff\xff\xff", b"MM\0*\0\0\0\x08\xff\xff"])
def test_damaged_exif_does_not_cost_the_image(encode, block):
    assert_same_pixels(encode(noise(), "JPEG", exif=b"Exif\0\0" + block))


def test_refusals(encode):
    compressed = bytearray(encode(noise("P"), "BMP"))
    compressed[30] = 1
    for file, reason in [
        (b"", b"empty file"),
        (b"x", b"not an image"),
        (b"<html>Not Found</html>", b"not an image"),
        (encode(noise(), "TIFF"), b"unsupported format"),
        (bytes(compressed), b"unsupported format"),
        (bmp(4, 3, colours=16), b"unsupported format"),
        (bmp(32, 3, (0xFF, 0xFF00, 0xFF0000)), b"unsupported format"),
        (encode(noise(), "PDF"), b"unsupported format"),
        (encode(noise(), "AVIF"), b"unsupported format"),
        (bmp(24, 0), b"image without pixels"),
        (encode(noise()).ljust(images.MAX_FILE_BYTES + 1), b"file too large"),
    ]:
        assert load_image(file)[1] == reason


def test_the_size_limit_is_read_from_the_header(encode):
    """Only the headers are enlarged, so decoding any of these would fail."""
    side = int(images.MAX_PIXELS**0.5) + 1

    def patched(format, at, layout, *values, **options):
        file = bytearray(encode(noise(), format, **options))
        struct.pack_into(layout, file, file.index(at[0]) + at[1], *values)
        return file

    png = patched("PNG", (b"IHDR", 4), ">II", side, side)
    struct.pack_into(">I", png, 29, zlib.crc32(png[12:29]))
    for file in [
        png,
        patched("JPEG", (b"\xff\xc0", 5), ">HH", side, side),
        patched("BMP", (b"BM", 18), "<ii", side, -side),
        patched("GIF", (b"GIF", 6), "<HH", side, side),
        patched("GIF", (b",\0\0\0\0%\0", 5), "<HH", side, side),
        patched("WEBP", (b"VP8 ", 14), "<HH", side, side),
        patched("WEBP", (b"VP8L", 9), "<I", side << 14 | side, lossless=True),
        patched("WEBP", (b"VP8X", 12), "<HxHx", side, side, exif=b"Exif\0\0II*\0"),
    ]:
        assert load_image(bytes(file))[1] == b"image too large"


@pytest.mark.parametrize(
    "settings",
    [Preprocessing(32, 96), Preprocessing(48, 100, 3, True), Preprocessing(resample="bicubic")],
)
def test_resizing_differs_from_pillows_only_by_rare_roundings(settings):
    resize = tf.function(
        lambda image: preprocess(image, settings, settings.width),
        input_signature=[tf.TensorSpec([None, None, 3], tf.uint8)],
    )
    sizes = [(1, 1), (96, 32), (48, 16), (192, 64), (3, 900), (2000, 3), (128, 96), (128, 97)]
    differences = []
    for size in [*sizes, *np.random.default_rng(0).integers(1, 200, (60, 2)).tolist()]:
        image = noise(size=size)
        differences.append(np.abs(resize(np.asarray(image)).numpy() - settings(image).astype(int)))
    assert np.max(differences) <= 1 and np.mean(differences) < 0.02
