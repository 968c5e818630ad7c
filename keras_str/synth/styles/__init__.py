"""The kinds of image that the generator draws: one file for each, and a row in table.py."""
