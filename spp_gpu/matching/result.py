"""What `match` returns."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import __version__
from ..runs import settings as settings_files
from ..support.atomic_files import check_distinct, replacing
from ..support.paths import PathLike, given
from ..support.tables import markdown
from .agreement import FIELDS, KINDS, agreement, kinds
from .findings import CHANGED, Finding
from .pairs import Pair

if TYPE_CHECKING:
    import tomlkit

_UNITS = {"azimuth_offset": "degrees", "first_gate": "m", "radar_constant": "dB", "gas_attenuation": "dB/km"}
_UNITS |= {
    "zdr_offset": "dB",
    "phidp_offset": "degrees",
    "latitude": "degrees",
    "longitude": "degrees",
    "altitude": "m",
}


class Match:
    """As text it is the table of findings, which holds no samples and no path.

    Attributes:
        settings: Those that were changed, by name. With the ones that `match` was given, they are options of `read`.
        findings: By name, each setting's `value`, its standard deviation `doubt`, a `verdict` and a `remark`.
    """

    def __init__(
        self,
        findings: list[Finding],
        before: list[Pair],
        after: list[Pair],
        radar: str,
        start: settings_files.Settings,
        inputs: list[str],
    ) -> None:
        self.findings = {each.setting: each for each in findings}
        self.settings: dict[str, Any] = {each.setting: each.value for each in findings if each.verdict == CHANGED}
        self._before, self._after, self._radar, self._start, self._inputs = before, after, radar, start, inputs

    def __str__(self) -> str:
        rows: list[list[object]] = [["setting", "value", "±", "unit", "verdict"]]
        for each in self.findings.values():
            verdict = f"{each.verdict}: {each.remark}" if each.remark else each.verdict
            rows.append([each.setting, _text(each.value), _doubt(each), _UNITS.get(each.setting, ""), verdict])
        fields: list[list[object]] = [["before → after", "bias", "scatter", "correlation"]]
        for name in FIELDS:
            if (before := agreement(self._before, name)) and (after := agreement(self._after, name)):
                digits = 3 if name == "RHOHV" else 2
                fields.append(
                    [
                        name,
                        *(
                            f"{a:{sign}.{digits}f} → {b:{sign}.{digits}f}"
                            for a, b, sign in zip(before, after, "+--", strict=True)
                        ),
                    ]
                )
        shown, tilts = kinds(self._after[0]), (pair.ours.moments.scalars["sweep_fixed_angle"] for pair in self._after)
        counts = ", ".join(f"{name} {np.sum(shown == number):,}" for number, name in enumerate(KINDS))
        angles = ", ".join(f"{each:.1f}°" for each in tilts)
        heading = f"spp-gpu {__version__}: {self._radar or 'the radar'} against its product, at {angles}"
        return "\n\n".join([heading, markdown(rows), markdown(fields), f"Gates of the first sweep: {counts}."])

    __repr__ = __str__

    def save(self, path: PathLike) -> None:
        """Write the settings that `match` began with, and what it found in a table for this radar alone."""
        import tomlkit

        check_distinct([path := given(path)], [*self._inputs, self._start.path])
        start = self._start
        document = tomlkit.parse(
            settings_files.text_of(start.path) if start.path else f"version = {settings_files.VERSION}\n"
        )
        tables = document.setdefault("radar", tomlkit.table(is_super_table=True))
        name = next((each for each in start.radars if each.casefold() == self._radar.casefold()), self._radar)
        table = tomlkit.table()
        table.add(tomlkit.comment("Found by spp-gpu match. ± is one standard deviation."))
        if name in tables:  # it moves to the end, as later tables win
            table.update(tables.pop(name).unwrap())
        for key, value in start.flags.items():
            if key in settings_files.RADAR_KEYS and key != "radar_id":
                _enter(table, key, value, "as it was given")
            elif key != "backend":
                document[key] = value
        for each in self.findings.values():
            unit = f"± {_doubt(each)} " * (each.doubt is not None) + _UNITS.get(each.setting, "")
            if each.verdict == CHANGED:
                _enter(
                    table,
                    each.setting,
                    each.value,
                    "; ".join(filter(None, [unit, each.remark])) or "the product shows it",
                )
            else:
                table.add(tomlkit.comment(": ".join(filter(None, [f"{each.setting} {each.verdict}", each.remark]))))
        tables[name] = table
        with replacing(path) as partial:
            partial.write_text(tomlkit.dumps(document), encoding="utf-8")

    def plot(self, path: PathLike) -> None:
        """Draw both sweeps, their difference, what each kept, and the fields against one another."""
        from ..plot import figure, matching

        check_distinct([path := given(path)], [*self._inputs, self._start.path])
        figure.save(
            matching.overview(self._before, self._after, f"{self._radar or 'The radar'} against its product"),
            os.fspath(path),
        )


def _enter(table: tomlkit.items.Table, key: str, value: Any, comment: str) -> None:
    import tomlkit

    if isinstance(value, Mapping):
        (inline := tomlkit.inline_table()).update(
            {**table.get(key, {}), **{name: each for name, each in value.items() if each is not None}}
        )
        value = inline
    table[key] = tomlkit.item(value).comment(comment)


def _text(value: float | bool | None) -> str:
    return "" if value is None else str(value).lower() if isinstance(value, bool) else f"{value:g}"


def _doubt(finding: Finding) -> str:
    return "" if finding.doubt is None else np.format_float_positional(finding.doubt, 1, fractional=False, trim="-")
