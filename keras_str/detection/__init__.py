"""Finds the words in whole photos, and puts what they say in reading order."""
