"""Reading in TensorFlow ops, so that a server needs no Python."""
