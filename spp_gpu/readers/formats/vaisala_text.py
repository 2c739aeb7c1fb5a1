"""The text blocks of Vaisala TS, scanned by a compiled loop: their lengths vary, so NumPy cannot step through them."""

import numpy as np
from numpy.typing import NDArray

from ...model.limits import MAX_GATES
from ...model.samples import Bytes
from ...support.compile_cache import cached, inline

LONGEST_BLOCK = 16_384
ABSENT = -(2**63)
KEYS = (
    *("iNumVecs", "iVIQPerBin", "iAz", "iEl", "iSeqNum", "iTimeUTC", "iMSecUTC", "iNanoUTC", "iPrevPRT", "iNextPRT"),
    *("iFlags", "iPolarBits", "iTxPhase", "RX[0].iBurstArg", "uiqOnce.iLong", "iNumVecs[0]", "iVecOffsetPulse2"),
)
COLUMNS = (*KEYS, "second word", "is_info", "text", "length")  # the last two count bytes
VECS, CHANNELS, AZIMUTH, ELEVATION = range(4)
USER_WORDS, INDEXED, SECOND_PULSE, SECOND_WORD, IS_INFO, TEXT, LENGTH = range(len(KEYS) - 3, len(COLUMNS))
_NEWLINE, _EQUALS, _SPACE, _MINUS, _ZERO, _RETURN = b"\n= -0\r"
_MASK, _SLOTS = 2**56 - 1, 251


def _digest(word: str) -> int:
    """As `_word` makes it."""
    digest = 0
    for letter in word.encode():
        digest = (digest * 33 + letter) & _MASK
    return digest


_TAGS = np.array([_digest(f"rvp{family}Pulse{kind}") for family in ("8", "ts") for kind in ("Hdr", "Info")])
_START, _END, _DIGESTS = _digest("start"), _digest("end"), np.array([*map(_digest, KEYS), -1])
_COLUMN_OF = np.full(_SLOTS, len(KEYS))  # a hash table without collisions
_COLUMN_OF[_DIGESTS[:-1] % _SLOTS] = range(len(KEYS))
assert len(set(_COLUMN_OF)) == len(KEYS) + 1


@inline
def _at(data: Bytes, at: int, stop: int) -> int:
    return np.int64(data[np.uint64(at)]) if at < stop else _NEWLINE  # type: ignore[return-value]


@inline
def _word(data: Bytes, at: int, stop: int) -> tuple[int, int]:
    """The digest of the letters up to a space, an equals sign or the line's end, and where that is."""
    digest = 0
    while True:
        letter = _at(data, at, stop)
        if letter <= _SPACE or letter == _EQUALS:
            return digest, at
        digest, at = (digest * 33 + letter) & _MASK, at + 1


@inline
def _number(data: Bytes, at: int, stop: int) -> tuple[int, int]:
    sign = -1 if _at(data, at, stop) == _MINUS else 1
    value, first = 0, at + (sign < 0)
    at = first
    while _ZERO <= _at(data, at, stop) <= _ZERO + 9 and at < first + 18:
        value, at = 10 * value + _at(data, at, stop) - _ZERO, at + 1
    return sign * value if at > first and _at(data, at, stop) in (_NEWLINE, _SPACE, _RETURN) else ABSENT, at


@inline
def _block(data: Bytes, start: int, row: NDArray[np.int64]) -> bool:
    """Fill `row` from the text at `start`; false unless that is one whole block."""
    at, stop = start, min(start + LONGEST_BLOCK, len(data))
    for column in range(len(row)):
        row[column] = ABSENT
    while at < stop:
        (key, after), ends = _word(data, at, stop), False
        if at > start and _at(data, after, stop) == _EQUALS:
            column = _COLUMN_OF[np.uint64(key) % np.uint64(_SLOTS)]
            if _DIGESTS[column] == key:
                row[column], after = _number(data, after + 1, stop)
                if column == USER_WORDS and _at(data, after, stop) == _SPACE:
                    row[SECOND_WORD], after = _number(data, after + 1, stop)
        else:
            is_info, verb = key == _TAGS[1] or key == _TAGS[3], _word(data, after + 1, stop)[0]
            is_tag = is_info or key == _TAGS[0] or key == _TAGS[2]
            if (verb == _START and (is_tag or at > start)) != (at == start):
                return False
            row[IS_INFO], ends = is_info, is_tag and verb == _END
        while _at(data, after, stop) != _NEWLINE:
            after += 1
        at = after + 1
        if ends:
            row[TEXT] = at - start
            return after < stop
    return False


@cached
def scan(data: Bytes, at: int, found: NDArray[np.int64]) -> int:
    """Fill `found` (record, column) with the records that follow one another from `at` on, and count them."""
    for count in range(len(found)):
        row = found[count]
        if not _block(data, at, row):
            return count
        row[LENGTH] = row[TEXT]
        # The layout of a hybrid pulse's samples is unknown, so they are left to be skipped.
        if not row[IS_INFO] and row[INDEXED] == ABSENT and row[SECOND_PULSE] == ABSENT:
            pointed = row[AZIMUTH] != ABSENT and row[ELEVATION] != ABSENT
            if not (pointed and 0 <= row[VECS] <= MAX_GATES + 2 and 1 <= row[CHANNELS] <= 2):
                return count
            row[LENGTH] += 4 * row[VECS] * row[CHANNELS]
        at += row[LENGTH]
    return len(found)
