"""Chooses among the readings of a model's several decoders."""

from collections.abc import Sequence


def vote(texts: Sequence[str], confidences: Sequence[float]) -> int:
    """The index of the commonest text, whatever its case. Confidence settles a tie."""
    keys = [text.casefold() for text in texts]

    def support(index: int) -> tuple[int, float, float]:
        agreeing = [c for key, c in zip(keys, confidences, strict=True) if key == keys[index]]
        return len(agreeing), sum(agreeing), confidences[index]

    return max(range(len(keys)), key=support)
