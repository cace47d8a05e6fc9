"""A study's sections as a three-phase OpenDSS circuit in volts, ohms and kvar. It uses nothing of harmmc."""

import math

import numpy as np
from opendssdirect import dss


def _definitions(sections, load_model):
    kv = {bus["name"]: bus["kv"] for bus in sections["bus"]}
    (grid,) = sections["grid"]
    x_ohm = kv[grid["bus"]] ** 2 / grid["fault_mva"] * math.sin(math.atan(grid["x_over_r"]))
    ohms = f"[{x_ohm / grid['x_over_r']} {x_ohm}]"
    yield f"Circuit.grid bus1={grid['bus']} basekv={kv[grid['bus']]} Z1={ohms} Z2={ohms} Z0={ohms}"
    for k, line in enumerate(sections["line"]):
        values = " ".join(f"r{s}={line['r_ohm']} x{s}={line['x_ohm']} c{s}={line['c_nf']}" for s in (1, 0))
        yield f"Line.l{k} bus1={line['from']} bus2={line['to']} {values} length=1 rg=0 xg=0"
    for k, each in enumerate(sections["transformer"]):
        ends, kva, half_r = (each["from"], each["to"]), 1e3 * each["mva"], each["r_pct"] / 2
        yield (
            f"Transformer.t{k} buses=[{ends[0]} {ends[1]}] kvs=[{kv[ends[0]]} {kv[ends[1]]}] "
            f"kvas=[{kva} {kva}] %rs=[{half_r} {half_r}] xhl={each['x_pct']} taps=[{each['ratio']} 1] "
            "ppm_antifloat=0"
        )
    for k, bank in enumerate(sections["capacitor"]):
        kvar = 1e3 * bank["step_mvar"] * bank["steps"]
        yield f"Capacitor.c{k} bus1={bank['bus']} kv={kv[bank['bus']]} kvar={kvar}"
    for k, each in enumerate(sections["reactor"]):
        yield f"Reactor.r{k} bus1={each['bus']} kv={kv[each['bus']]} kvar={1e3 * each['step_mvar']}"
    for k, each in enumerate(sections["machine"]):
        yield f"Reactor.m{k} bus1={each['bus']} R=0 X={each['x_pu'] * kv[each['bus']] ** 2 / each['mva']}"
    for k, load in enumerate(sections["load"] if load_model != "none" else ()):
        squared = kv[load["bus"]] ** 2
        series = squared / complex(load["mw"], -load["mvar"])
        ways = {
            "series": f"R={series.real} X={series.imag}",
            "parallel": f"R=0 X={squared / load['mvar']} Rp={squared / load['mw']}",
        }
        yield f"Reactor.d{k} bus1={load['bus']} {ways[load_model]}"


def impedance_ohm(sections, bus, to, orders, load_model, line_model):
    """Phase a's volts at `to` for one ampere of positive sequence into `bus`."""
    frequency_hz = sections["network"]["frequency_hz"]
    dss.Text.Commands(["clear", f"set DefaultBaseFrequency={frequency_hz}"])
    try:
        dss.Text.Commands([f"new {text}" for text in _definitions(sections, load_model)])
        dss.Text.Command(f"set LongLineCorrection={line_model == 'distributed'}")
        dss.Text.Command(f"new Isource.probe bus1={bus} amps=1 angle=0 sequence=pos")
        volts = []
        for order in orders:
            at_hz = order * frequency_hz
            dss.Text.Commands([f"set frequency={at_hz}", f"Isource.probe.frequency={at_hz}"])
            dss.Solution.SolveDirect()
            dss.Circuit.SetActiveBus(to)
            volts.append(complex(*dss.Bus.Voltages()[:2]))
        return np.array(volts)
    finally:
        dss.Text.Command("set DefaultBaseFrequency=60")  # It outlives `clear`.
