"""The former home of `open_reader`."""

from keras_str.models.opening import open_reader as open_reader
