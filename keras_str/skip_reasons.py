"""The reasons for skipping a sample that both input pipelines count, in the same words.

The two reasons that quote a model's limits are properties of `text.targets.Targets`.
"""

BROKEN_IMAGE = "broken image"
DAMAGED_RECORD = "damaged record"
EMPTY_LABEL = "empty label"
NOT_UTF8 = "label is not UTF-8"
NOTHING_IN_CHARSET = "no character in the charset"
OUTSIDE_CHARSET = "character outside the charset"
