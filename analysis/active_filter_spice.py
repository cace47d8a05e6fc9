"""The reduced 88 kV circuit and its active filter, written for ngspice in three phases, volts and amperes.

It shares no code with harmmc. The controller is continuous, works on P and Q in turning frames, and has no
limits.
"""

import cmath
import math
import subprocess
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

KV, BASE_MVA, FREQUENCY_HZ = 88.0, 100.0, 60.0
SUPPLY_PU, LOAD_MVA, STEP_MVAR, FIFTH_AMPS = 0.004 + 0.05j, 427 + 50j, 21.0, 80.0
OMEGA, BASE_OHM, PEAK_VOLTS = 2 * math.pi * FREQUENCY_HZ, KV**2 / BASE_MVA, 1e3 * KV * (2 / 3) ** 0.5
STEP_FARAD = STEP_MVAR / KV**2 / OMEGA
LAGS_DEG = {"a": 0, "b": 120, "c": 240}
LOOSE_TOLERANCES = "vntol=1e-3 abstol=1e-3"
"""Millivolts and milliamperes are enough at 88 kV, and spare ngspice iterations."""


class Filter(NamedTuple):
    """Keys of an [[active_filter]]. The netlist has harmmc's defaults for the others."""

    rating_mva: float = 50.0
    gain_pu: float = 4.0
    integral_per_s: float = 110.0
    leakage_pct: float = 5.0
    ripple_uf: float = 0.2
    dc_uf: float = 500_000.0


def sections(steps_on: int = 0, **more: Any) -> dict[str, Any]:
    """The same circuit as a harmmc study."""
    return {
        "network": {"frequency_hz": FREQUENCY_HZ, "base_mva": BASE_MVA, "load_model": "series"},
        "bus": [{"name": "city", "kv": KV}],
        "grid": [{"name": "supply", "bus": "city", "r_pu": SUPPLY_PU.real, "x_pu": SUPPLY_PU.imag}],
        "load": [{"name": "demand", "bus": "city", "mw": LOAD_MVA.real, "mvar": LOAD_MVA.imag}],
        "capacitor": [
            {"name": "bank", "bus": "city", "step_mvar": STEP_MVAR, "steps": 5, "steps_on": steps_on}
        ],
        "source": [{"name": "rectifiers", "bus": "city", "amps": {"5": FIFTH_AMPS}}],
    } | more


def cosine(peak: float, order: int, phase: str, lead_deg: float = 0.0) -> str:
    return f"SIN(0 {peak} {order * FREQUENCY_HZ} 0 0 {90 + lead_deg - order * LAGS_DEG[phase]})"


def network(steps_on: int = 0) -> list[str]:
    """The buses are nodes a, b and c, at nominal voltage in steady state."""
    supply, load = SUPPLY_PU * BASE_OHM, KV**2 / LOAD_MVA.conjugate()
    emf = PEAK_VOLTS * (1 + supply * (1 / load + 1j * OMEGA * STEP_FARAD * steps_on))
    lines = []
    for p in LAGS_DEG:
        lines += [
            f"Ve{p} e{p} 0 {cosine(abs(emf), 1, p, math.degrees(cmath.phase(emf)))}",
            f"Rs{p} e{p} s{p} {supply.real}",
            f"Ls{p} s{p} {p} {supply.imag / OMEGA}",
            f"Rl{p} {p} l{p} {load.real}",
            f"Ll{p} l{p} 0 {load.imag / OMEGA}",
            f"Ih{p} 0 {p} {cosine(2**0.5 * FIFTH_AMPS, 5, p)}",
            *[f"Cb{p} {p} 0 {STEP_FARAD * steps_on}"] * (steps_on > 0),
        ]
    return lines


def closing_bank(steps: int, at_s: float) -> list[str]:
    lines = [
        f"Vclose close 0 PWL(0 0 {at_s - 1e-7} 0 {at_s} 1)",
        ".model breaker SW(vt=0.5 ron=0.01 roff=1e12)",
    ]
    for p in LAGS_DEG:
        lines += [f"S{p} {p} n{p} close 0 breaker", f"Cn{p} n{p} 0 {STEP_FARAD * steps}"]
    return lines


def source_step(factor: float, at_s: float) -> list[str]:
    added = (factor - 1) * 2**0.5 * FIFTH_AMPS
    return [
        f"Bh{p} 0 {p} I={added}*u(time-{at_s})*cos({5 * OMEGA}*time-{5 * math.radians(lag)})"
        for p, lag in LAGS_DEG.items()
    ]


def active_filter(keys: Filter) -> list[str]:
    """i(Via) is the current that it draws, and v(energy) its DC link's energy over that at 800 V."""
    x_ohm = keys.leakage_pct / 100 * KV**2 / keys.rating_mva
    r_ohm, henry, farad = x_ohm / 10, x_ohm / OMEGA, 1e-6 * keys.ripple_uf
    siemens, joules = keys.gain_pu / BASE_OHM, 0.5e-6 * keys.dc_uf * 800**2
    detection, pll, link, current_loop = (2 * math.pi * hz for hz in (30, 5, 10, 2000))
    follow_ohm = current_loop * henry
    # Vectors are (x, y) = (α, β) in peak values. The 5th's frame turns backwards.
    signals = {
        "vx": "(2*v(a)-v(b)-v(c))/3",
        "vy": f"(v(b)-v(c))/{3**0.5}",
        **{f"{f[0]}{h}": f"{f}({h}*({OMEGA}*time+v(drift)))" for f in ("cos", "sin") for h in (1, 5)},
        "restx": "v(vx)-v(p1)*v(c1)+v(q1)*v(s1)-v(p5)*v(c5)-v(q5)*v(s5)",
        "resty": "v(vy)-v(p1)*v(s1)-v(q1)*v(c1)+v(p5)*v(s5)-v(q5)*v(c5)",
        "restp": "v(restx)*v(c1)+v(resty)*v(s1)",
        "restq": "v(resty)*v(c1)-v(restx)*v(s1)",
        "lag": f"((v(q1)+v(restq))*cos(v(lead))-(v(p1)+v(restp))*sin(v(lead)))/{PEAK_VOLTS}",
        "draw": f"(v(watts)+{link * joules}*(1-v(smooth)))/1.5/max(v(p1)*v(p1)+v(q1)*v(q1),1e6)",
        "i1x": "v(draw)*(v(p1)*v(c1)-v(q1)*v(s1))",
        "i1y": "v(draw)*(v(p1)*v(s1)+v(q1)*v(c1))",
        "i5x": f"{siemens}*((v(p5)+v(sump))*v(c5)+(v(q5)+v(sumq))*v(s5))",
        "i5y": f"{siemens}*((v(q5)+v(sumq))*v(c5)-(v(p5)+v(sump))*v(s5))",
        "dropx": f"{r_ohm + follow_ohm}*(v(i1x)+v(i5x))-{x_ohm}*(v(i1y)-5*v(i5y))",
        "dropy": f"{r_ohm + follow_ohm}*(v(i1y)+v(i5y))+{x_ohm}*(v(i1x)-5*v(i5x))",
    }
    absorbed = "+".join(f"v(u{p})*i(Vi{p})" for p in LAGS_DEG)
    rates_and_starts = {
        "p1": (f"{detection}*v(restp)", PEAK_VOLTS),
        "q1": (f"{detection}*v(restq)", 0),
        "p5": (f"{detection}*(v(restx)*v(c5)-v(resty)*v(s5))", 0),
        "q5": (f"{detection}*(v(restx)*v(s5)+v(resty)*v(c5))", 0),
        "sump": (f"{keys.integral_per_s}*v(p5)", 0),
        "sumq": (f"{keys.integral_per_s}*v(q5)", 0),
        "slip": (f"{pll**2}*v(lag)", 0),
        "drift": ("v(slip)", 0),
        "lead": (f"{2**0.5 * pll}*v(lag)", 0),
        "energy": (f"({absorbed})/{joules}", 1),
        "smooth": (f"{5 * link}*(v(energy)-v(smooth))", 1),
        "watts": (f"{link**2 / 4 * joules}*(1-v(smooth))", 0),
    }
    lines = [f"B{name} {name} 0 V={value}" for name, value in signals.items()]
    for name, (rate, start) in rates_and_starts.items():
        lines += [f"B{name} 0 {name} I={rate}", f"C{name} {name} 0 1 ic={start}"]
    for p, lag in LAGS_DEG.items():
        drop = f"({math.cos(math.radians(lag))})*v(dropx)+({math.sin(math.radians(lag))})*v(dropy)"
        lines += [
            f"Vi{p} {p} t{p} 0",
            f"Rt{p} t{p} w{p} {r_ohm}",
            f"Lt{p} w{p} u{p} {henry}",
            f"Bu{p} u{p} 0 V=v({p})-({drop})+{follow_ohm}*i(Vi{p})",
            f"Rr{p} {p} r{p} {(henry / farad) ** 0.5 / 3}",
            f"Cr{p} r{p} 0 {farad}",
        ]
    return lines


def run(
    lines: list[str], saved: list[str], step_s: float, duration_s: float, options: str = ""
) -> np.ndarray:
    """From rest. Rows are the times, then what is saved."""
    control = [
        f".options {options}",
        f".save {' '.join(saved)}",
        f".tran {step_s} {duration_s} 0 {step_s} uic",
    ]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "circuit.cir").write_text("\n".join(["circuit", *lines, *control, ".end", ""]))
        subprocess.run(
            ["ngspice", "-b", "-r", "out.raw", "circuit.cir"], cwd=folder, check=True, capture_output=True
        )
        header, values = Path(folder, "out.raw").read_bytes().split(b"Binary:\n", 1)
    names = [line.split()[1] for line in header.decode().split("\nVariables:\n")[1].splitlines()]
    table = np.frombuffer(values).reshape(-1, len(names)).T
    return table[[0, *(names.index(name.lower()) for name in saved)]]
