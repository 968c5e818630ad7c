"""Opens the PyTorch checkpoints of deep-text-recognition-benchmark and EasyOCR."""
