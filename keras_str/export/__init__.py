"""Writes models as SavedModel, ONNX and LiteRT files."""
