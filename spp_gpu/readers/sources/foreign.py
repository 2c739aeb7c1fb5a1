"""Files that lie among I/Q files and are plainly something else. Any other file is tried, and may fail."""

import codecs
import re

START = 1024  # bytes that are enough to tell
_MAGIC = re.compile(rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|%PDF-|II\*\x00|MM\x00\*|RIFF....WEBP|\xd0\xcf\x11\xe0", re.DOTALL)
_OFFICE = re.compile(r"\.(docx|xlsx|pptx|od[tsp])$", re.IGNORECASE)  # zip files, as .npz is
_NAMES = re.compile(r"(\.(txt|md|rst|log|json|toml|csv|xml|html?|pdf|png|jpe?g|gif|svg)|(^|/)readme)$", re.IGNORECASE)
_CONTROLS = re.compile(rb"[\x00-\x08\x0e-\x1a\x1c-\x1f]")
_VAISALA = re.compile(rb"Pulse(Info|Hdr)|iNumVecs|iRangeMask")  # the one format that begins with text


def steps(name: str) -> list[str]:
    """The folders and the file in a name from any system."""
    return [step for step in re.split(r"[/\\]", name) if step not in ("", ".")]


def is_hidden(name: str) -> bool:
    return any(step.startswith(".") and step.strip(".") for step in steps(name))


def is_foreign(name: str, start: bytes | None) -> bool:
    """By the first bytes of the file, or by its name where they would be costly to get."""
    if start is None or _OFFICE.search(name):
        return bool(_NAMES.search(name) or _OFFICE.search(name))
    is_text = start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) or not _CONTROLS.search(start)
    return bool(_MAGIC.match(start) or (is_text and not _VAISALA.search(start) if start else _NAMES.search(name)))
