"""The names of inputs and outputs: as callers give them, and as they may be shown and stored."""

from __future__ import annotations

import hashlib
import os
import re
from collections.abc import Iterable
from urllib.parse import unquote

PathLike = str | bytes | os.PathLike[str]
_WEB = r"\bhttps?://"
# All before an @ on the web, and the password elsewhere, where a user's name may say which store is meant.
_LOGIN = re.compile(
    rf"({_WEB})(?:[^/?#\s]*|[^/?#@\s]*:(?!\d*[/?#])\S*?)@(?![^/?#\s]*@)|(?<=://)([^/@:\s]*):[^/\s]*(?=@)", re.IGNORECASE
)
_QUERY = re.compile(
    rf"({_WEB}[^?#\s]*)(?:\?(?!~[0-9a-f]{{8}}\b)([^#\s'\"]*[^#\s'\",.:;)]))?(?:#[^\s'\":]*)?", re.IGNORECASE
)
_CREDENTIAL = re.compile(
    r"sig|token|key|secret|pass|auth|cred|expire|policy|session|^x-(amz|goog)-|^sk?[a-z]{1,3}$", re.IGNORECASE
)


def given(path: PathLike) -> str:
    """A caller's path as a shell would hand it on. Only the text `-` means standard input."""
    text = os.fsdecode(path)
    if text == "-" and not isinstance(path, str):
        return os.path.join(os.curdir, text)
    return text if os.path.lexists(text) or os.path.isdir(text.partition(os.sep)[0]) else os.path.expanduser(text)


def all_given(paths: PathLike | Iterable[PathLike]) -> list[str]:
    """`given`, for one path or several."""
    return [given(each) for each in ([paths] if isinstance(paths, str | bytes | os.PathLike) else paths)]


def is_url(path: str) -> bool:
    return "://" in path and not os.path.lexists(path)


def is_web(path: str) -> bool:
    return re.match(_WEB, path, re.IGNORECASE) is not None


def without_query(path: str) -> str:
    return re.split("[?#]", path)[0] if is_web(path) else path


def public(text: str) -> str:
    """With no password, token or signature in any URL. The rest of a query may tell files apart: it is digested."""

    def digested(found: re.Match[str]) -> str:
        kept = [pair for pair in (found[2] or "").split("&") if not _CREDENTIAL.search(unquote(pair.partition("=")[0]))]
        digest = hashlib.sha256(os.fsencode("&".join(kept))).hexdigest()[:8]
        return found[1] + f"?~{digest}" * any("=" in pair for pair in kept)

    return _QUERY.sub(digested, _LOGIN.sub(r"\1\2", text)) if "://" in text else text
