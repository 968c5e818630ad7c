import numpy as np
import pytest
from scipy import ndimage

from keras_str.layers.straightener import Straightener


@pytest.mark.parametrize("shape", [(32, 96), (48, 100), (40, 333)])
@pytest.mark.parametrize("course", [(0, 0, 0), (0.2, -0.7, 0.3)])
def test_it_samples_where_its_course_says(shape, course):
    rows, columns = shape
    image = np.random.default_rng(0).normal(size=shape).astype(np.float32)
    layer = Straightener(scale=0.2)
    layer(image[None, ..., None])
    layer.course.bias.assign(np.float32(course))

    middle, log_height, lean = course
    down = (np.arange(32)[:, None] + 0.5) / 32 - 0.5
    y = rows * ((1 + middle) / 2 + down * np.exp(log_height)) - 0.5
    x = np.arange(columns) + down * lean * 32
    expected = ndimage.map_coordinates(image, np.broadcast_arrays(y, x), order=1, mode="nearest")
    np.testing.assert_allclose(layer(image[None, ..., None])[0, ..., 0], expected, atol=0.02)
