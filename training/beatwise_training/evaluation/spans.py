"""Sets of time, as lists of (start, end) in seconds."""

import math
from collections.abc import Iterable

from beatwise_training.data.datasets import Span

ALWAYS: Span = (-math.inf, math.inf)


def union(spans: Iterable[Span]) -> list[Span]:
    """Return the same time in order, with spans that overlap or touch joined."""
    joined: list[Span] = []
    for start_s, end_s in sorted(spans):
        if joined and start_s <= joined[-1][1]:
            joined[-1] = (joined[-1][0], max(joined[-1][1], end_s))
        elif start_s < end_s:
            joined.append((start_s, end_s))
    return joined


def complement(spans: Iterable[Span]) -> list[Span]:
    edges_s = [-math.inf, *(edge_s for span in union(spans) for edge_s in span), math.inf]
    return union(zip(edges_s[::2], edges_s[1::2], strict=True))


def intersection(first: Iterable[Span], second: Iterable[Span]) -> list[Span]:
    return complement(complement(first) + complement(second))


def difference(first: Iterable[Span], second: Iterable[Span]) -> list[Span]:
    return intersection(first, complement(second))


def length_s(spans: Iterable[Span]) -> float:
    return sum(end_s - start_s for start_s, end_s in union(spans))


def overlaps(span: Span, others: Iterable[Span], margin_s: float = 0.0) -> bool:
    return any(span[0] < end_s + margin_s and start_s - margin_s < span[1] for start_s, end_s in others)
