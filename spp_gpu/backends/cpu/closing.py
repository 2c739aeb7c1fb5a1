"""Step 2 on a ray's bit mask. The loops run along range, where the compiler vectorises them."""

import numpy as np

from ..tables import WORD, Words, word_count
from .jit import inline, stage
from .layout import aligned


def scratch(gates: int, bins: int, radius: int) -> Words:
    return aligned(3, word_count(bins), gates + 4 * radius, dtype=np.uint32)


@inline
def _bits_in(word: int, bins: int) -> int:
    return min(bins - word * WORD, WORD)


@stage
def _widen(source: Words, target: Words, bins: int) -> None:
    """Grow every gate's cells by one bin each way, around the Doppler circle."""
    words = len(source)
    for word in range(words):
        below, above = (word - 1) % words, (word + 1) % words
        top_below, top = np.uint32(_bits_in(below, bins) - 1), np.uint32(_bits_in(word, bins) - 1)
        used = np.uint32((1 << _bits_in(word, bins)) - 1)
        lower, own, upper, out = source[below], source[word], source[above], target[word]
        for gate in range(len(own)):
            bits, one = own[gate], np.uint32(1)
            out[gate] = (
                bits | bits << one | bits >> one | lower[gate] >> top_below | (upper[gate] & one) << top
            ) & used


@inline
def _add(source: Words, target: Words) -> None:
    for gate in range(min(len(source), len(target))):
        target[gate] |= source[gate]


@stage
def _dilate_and_invert(picture: Words, grown: Words, spare: Words, bins: int, radius: int) -> None:
    """The rows of the disk are added widest first, and everything so far is widened between them."""
    for word in range(len(picture)):
        for gate in range(picture.shape[1]):
            grown[word, gate] = picture[word, gate]
    offset = 1
    for half_width in range(radius - 1, -1, -1):
        _widen(grown, spare, bins)
        grown, spare = spare, grown
        while offset**2 + half_width**2 <= radius**2:
            for word in range(len(picture)):
                _add(picture[word][offset:], grown[word])
                _add(picture[word], grown[word][offset:])
            offset += 1
    for word in range(len(picture)):
        used = np.uint32((1 << _bits_in(word, bins)) - 1)
        for gate in range(picture.shape[1]):
            picture[word, gate] = grown[word, gate] ^ used


@stage
def close(mask: Words, gates: int, bins: int, radius: int, scratch: Words) -> None:
    picture = scratch[0]
    for word in range(len(mask)):
        padded, row = picture[word], mask[word]
        for gate in range(len(padded)):
            padded[gate] = 0
        _add(row[:gates], padded[2 * radius :])
    for _ in range(2):  # erosion is the dilation of the background
        _dilate_and_invert(picture, scratch[1], scratch[2], bins, radius)
    for word in range(len(mask)):
        inner = picture[word][2 * radius :]
        for gate in range(gates):
            mask[word, gate] = inner[gate]


@stage
def drop_lone_cells(mask: Words, gates: int, bins: int, scratch: Words) -> None:
    """Clear the cells that touch no other. Noise makes many, and each would cost a run."""
    picture, wide, one = scratch[0], scratch[1], np.uint32(1)
    for word in range(len(mask)):
        for gate in range(picture.shape[1]):
            picture[word, gate] = 0
        _add(mask[word][:gates], picture[word])
    _widen(picture, wide, bins)
    for word in range(len(mask)):
        ends = np.uint32(1 | 1 << (_bits_in(word, bins) - 1))  # these may touch another word, and simply stay
        own, touched = mask[word], scratch[2, word]
        for gate in range(gates):
            touched[gate] = own[gate] << one | own[gate] >> one | ends
        _add(wide[word][1:gates], touched)
        _add(wide[word][:gates], touched[1:])
        for gate in range(gates):
            own[gate] &= touched[gate]


@stage
def keep_bins(mask: Words, passband: Words) -> None:
    for word in range(len(mask)):
        keep = passband[word]
        for gate in range(mask.shape[1]):
            mask[word, gate] &= keep
