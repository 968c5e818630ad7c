"""From images to the network's inputs, in a graph, as `reading.views` does it in Python."""

import dataclasses
import functools
import types
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import tensorflow as tf

from keras_str.export.graph.resizing import fit, preprocess
from keras_str.reading import second_looks, wide
from keras_str.reading.second_looks import Look
from keras_str.reading.views import KEPT_PIXELS, QUARTER_TURNS, TOO_LONG, Viewing

# Maps an image's index to its uint8 RGB pixels and an error message, which is "" if it can be read.
Load = Callable[[tf.Tensor], tuple[tf.Tensor, tf.Tensor]]

# What stands in for NumPy in the functions of `reading` that take `xp`.
XP = types.SimpleNamespace(
    **{name: getattr(tf, name) for name in ("shape", "size", "stack", "sort", "pad", "roll")},
    **{name: getattr(tf.math, name) for name in ("log", "ceil", "minimum", "maximum")},
    **{name: getattr(tf, f"reduce_{name}") for name in ("min", "max", "sum", "any")},
    argmin=functools.partial(tf.argmin, output_type=tf.int32),
    argmax=functools.partial(tf.argmax, output_type=tf.int32),
    arange=tf.range,
    asarray=tf.cast,
    where=tf.where,
)


class Inputs(NamedTuple):
    """A table with one row for each network input, sorted by `image`, `look` and `part`.

    Attributes:
        image: The number of the image that it came from.
        look: The `Look` that it belongs to.
        part: Its place in that view's `inputs`.
        aspect: The view's `aspect`.
        faint: Whether it has little contrast, by `second_looks.is_faint`.
        width: Its width, by which its size is known.
        pixels: A serialised tensor, since inputs differ in size.
    """

    image: tf.Tensor
    look: tf.Tensor
    part: tf.Tensor
    aspect: tf.Tensor
    faint: tf.Tensor
    width: tf.Tensor
    pixels: tf.Tensor

    @classmethod
    def of(cls, image: Any, look: Look, part: Any, aspect: Any, pixels: tf.Tensor) -> "Inputs":
        """One row, as scalars."""
        faint, stored = second_looks.is_faint(pixels, XP), tf.io.serialize_tensor(pixels)
        row = (image, int(look), part, aspect, faint, tf.shape(pixels)[1], stored)
        return cls(*map(tf.convert_to_tensor, row, _TYPES))


_TYPES = Inputs(tf.int32, tf.int32, tf.int32, tf.float64, tf.bool, tf.int32, tf.string)


def upright_inputs(count: tf.Tensor, load: Load, viewing: Viewing) -> tuple[Inputs, tf.Tensor]:
    """The inputs of the images that can be read, and each image's error."""

    def prepare(number: tf.Tensor) -> tuple[Inputs, tf.Tensor]:
        image, error = load(number)
        is_too_long = viewing.is_too_long(_aspect(image))
        # A refused image still needs a row to carry its error.
        shown = tf.cond(is_too_long, lambda: image[:1, :1], lambda: image)
        rows = _whole(number, Look.UPRIGHT, shown, viewing)
        return rows, tf.fill(tf.shape(rows.image), tf.where(is_too_long, TOO_LONG, error))

    inputs, errors = gather_rows(tf.range(count), prepare)
    by_image = tf.fill([count], "broken image")
    by_image = tf.tensor_scatter_nd_update(by_image, inputs.image[:, None], errors)
    return only(errors == "", inputs), by_image


def other_inputs(
    numbers: tf.Tensor, wanted: Mapping[Look, tf.Tensor], load: Load, viewing: Viewing
) -> Inputs:
    """The inputs for the looks that some images want. Each is loaded again, to save memory."""

    def prepare(place: tf.Tensor) -> Inputs:
        number = numbers[place]
        image = load(number)[0]
        again = {k: functools.partial(_look_again, number, k, image, viewing) for k in wanted}
        return _joined(*(_if(wanted[look][place], again[look]) for look in wanted))

    places = tf.where(tf.reduce_any(list(wanted.values()), 0))[:, 0]
    # Setting up a dataset takes longer than reading a crop, and most requests need none here.
    return _if(tf.size(places) > 0, lambda: gather_rows(places, prepare))


def gather_rows(numbers: tf.Tensor, make_rows: Callable[[tf.Tensor], Any]) -> Any:
    """Joins the tables that `make_rows` gives for each number, without those for which it fails."""
    # Only a dataset can catch an op's error.
    rows = tf.data.Dataset.from_tensor_slices(numbers).map(make_rows).ignore_errors().unbatch()
    # A dummy last row keeps the dataset from being empty.
    last = tf.nest.map_structure(lambda spec: tf.zeros([], spec.dtype), rows.element_spec)
    table = rows.concatenate(tf.data.Dataset.from_tensors(last)).batch(2**30).get_single_element()
    return tf.nest.map_structure(lambda column: column[:-1], table)


def only(kept: tf.Tensor, table: Any) -> Any:
    places = tf.where(kept)[:, 0]
    return tf.nest.map_structure(lambda column: tf.gather(column, places), table)


def map_rows(make_row: Callable[[tf.Tensor], Inputs], count: tf.Tensor) -> Inputs:
    return tf.map_fn(make_row, tf.range(count), fn_output_signature=_TYPES)


def _look_again(number: tf.Tensor, look: Look, image: tf.Tensor, viewing: Viewing) -> Inputs:
    settings = viewing.preprocessing

    def framed() -> Inputs:
        pixels, helps = second_looks.framed(image, viewing.pads_narrow, XP)
        return _if(helps, lambda: _whole(number, look, pixels, viewing))

    if look in QUARTER_TURNS:
        return _whole(number, look, tf.image.rot90(image, QUARTER_TURNS[look]), viewing)
    if look is Look.FRAMED:
        return _if(tf.size(image) <= 3 * KEPT_PIXELS, framed)
    if look is Look.COLOUR:
        rgb = fit(image, dataclasses.replace(settings, channels=3))
        pixels, helps = second_looks.colour_contrast(rgb, fit(image, settings), XP)
        return _if(helps, lambda: _rows(number, look, image, pixels))
    cut, helps = second_looks.find_gap(fit(image, settings), tf.shape(image)[0], XP)
    lines = image[:cut], image[cut:]
    return _if(helps, lambda: _rows(number, look, image, *(fit(line, settings) for line in lines)))


def _whole(number: tf.Tensor, look: Look, image: tf.Tensor, viewing: Viewing) -> Inputs:
    """The rows of the image in one piece, and then of its windows."""
    settings, aspect = viewing.preprocessing, _aspect(image)

    def windows() -> Inputs:
        starts = wide.window_starts(aspect, settings, XP)
        ends = starts + settings.width
        line = preprocess(image, settings, ends[-1])

        def window(n: tf.Tensor) -> Inputs:
            return Inputs.of(number, look, n + 1, aspect, line[:, starts[n] : ends[n]])

        return map_rows(window, tf.size(starts))

    rows = _rows(number, look, image, fit(image, settings))
    return _joined(rows, _if(wide.is_wide(aspect, settings), windows)) if viewing.sliding else rows


def _rows(number: tf.Tensor, look: Look, image: tf.Tensor, *inputs: tf.Tensor) -> Inputs:
    rows = [Inputs.of(number, look, n, _aspect(image), pixels) for n, pixels in enumerate(inputs)]
    return Inputs(*map(tf.stack, zip(*rows, strict=True)))


def _if(condition: tf.Tensor, make_rows: Callable[[], Inputs]) -> Inputs:
    return tf.cond(condition, make_rows, lambda: Inputs(*(tf.zeros([0], kind) for kind in _TYPES)))


def _joined(*tables: Inputs) -> Inputs:
    return Inputs(*(tf.concat(columns, 0) for columns in zip(*tables, strict=True)))


def _aspect(image: tf.Tensor) -> tf.Tensor:
    return tf.shape(image)[1] / tf.shape(image)[0]
