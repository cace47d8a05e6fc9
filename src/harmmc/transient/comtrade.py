"""Waveforms as COMTRADE: IEEE C37.111-1999, in its text form."""

import unicodedata
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import xarray as xr

_FULL_SCALE, _MISSING = 99_998, 99_999
_EPOCH = datetime(2000, 1, 1)
"""A run has no date; its time 0 is written as this."""
_LONGEST_FIELD = 64


def _field(text: str) -> str:
    """ASCII with no commas. A long name loses its middle, since the phase is at its end."""
    letters = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    plain = "".join(c if c.isascii() and c.isprintable() else "_" for c in letters).replace(",", ";")
    half = _LONGEST_FIELD // 2
    return plain if len(plain) <= _LONGEST_FIELD else f"{plain[: half - 1]}~{plain[-half:]}"


def _moment(time_s: float) -> str:
    return (_EPOCH + timedelta(seconds=time_s)).strftime("%d/%m/%Y,%H:%M:%S.%f")


def write_comtrade(waveforms: xr.Dataset, folder: Path, stem: str) -> None:
    """Write `stem`.cfg and `stem`.dat. Each channel's largest value takes the full five digits."""
    time_s, attributes = waveforms["time_s"].values, waveforms.attrs
    columns = [np.arange(1, len(time_s) + 1), np.round(1e6 * (time_s - time_s[0]))]
    count = len(waveforms.data_vars)
    lines = [
        f"{_field(attributes['title'])},harmmc scenario {attributes['scenario']},1999",
        f"{count},{count}A,0D",
    ]
    for number, (name, channel) in enumerate(waveforms.data_vars.items(), start=1):
        known = np.isfinite(channel.values)
        per_count = abs(channel.values[known]).max(initial=0) / _FULL_SCALE or 1.0
        columns.append(np.where(known, np.round(channel.values / per_count), _MISSING))
        lines.append(
            f"{number},{_field(str(name))},{channel.phase.upper()},,{channel.attrs['units']},{per_count:.12E},"
            f"0,0,{-_FULL_SCALE},{_FULL_SCALE},1,1,P"
        )
    trigger_s = float(np.clip(attributes["trigger_s"], time_s[0], time_s[-1]))
    lines += [f"{attributes['frequency_hz']:g}", "1", f"{1 / attributes['step_s']:.12g},{len(time_s)}"]
    lines += [_moment(time_s[0]), _moment(trigger_s), "ASCII", "1", ""]
    (folder / f"{stem}.cfg").write_text("\r\n".join(lines), encoding="ascii", newline="")
    with (folder / f"{stem}.dat").open("wb") as file:
        np.savetxt(file, np.array(columns, np.int64).T, "%d", ",", "\r\n")
