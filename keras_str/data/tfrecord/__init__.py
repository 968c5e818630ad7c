"""The input pipeline for TFRecord sets, which runs no Python."""
