"""Scanning in TensorFlow ops. Each module mirrors its namesake in `keras_str.detection`."""
