"""What a SavedModel needs in order to scan: `ops` in TensorFlow, and the handling of requests."""
