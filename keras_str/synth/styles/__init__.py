"""The kinds of image that the generator draws, by family. Each has a row in table.py."""
