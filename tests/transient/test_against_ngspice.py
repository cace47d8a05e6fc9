import shutil

import active_filter_spice as spice
import numpy as np
import pytest
from filtered_studies import one_bus, recorded

pytestmark = pytest.mark.skipif(not shutil.which("ngspice"), reason="needs ngspice")


def worst_gap(channel, time_s, values):
    return abs(np.interp(channel["time_s"], time_s, values) - channel.values).max()


@pytest.mark.parametrize("steps_on", [0, 2])
def test_closing_a_bank(steps_on):
    """Onto a live bank, the two share their charge at once."""
    at_s = 0.1 + 1 / 360
    events = [{"at_s": at_s, "steps": {"bank": steps_on + 2}}]
    simulation = {
        "step_us": 46.3,
        "duration_s": 0.15,
        "events": events,
        "waveform_span_s": [at_s + 4e-5, 0.14],
    }
    simulation["record"] = [{"quantity": "current", "element": "demand"}]
    waves = recorded(one_bus(None, simulation, steps_on=steps_on))
    lines = spice.network(steps_on) + spice.closing_bank(2, at_s)
    time_s, *volts, amps = spice.run(lines, ["v(a)", "v(b)", "v(c)", "i(Lla)"], 2e-6, 0.14, "method=gear")
    for phase, values in zip("abc", volts, strict=True):
        assert worst_gap(waves[f"voltage at city {phase}"], time_s, values / 1e3) < 1e-3 * 88
    assert worst_gap(waves["current in demand a"], time_s, amps) < 1e-3 * abs(amps).max()
    ringing = volts[2] - np.interp(time_s - 1 / 60, time_s, volts[2])
    assert abs(ringing[time_s > at_s + 1e-3]).max() > 0.05 * spice.PEAK_VOLTS


def test_closing_a_bank_at_the_end_of_a_travelling_wave_line():
    line_pu, at_s = {"r_pu": 0.0, "x_pu": 0.1, "b_pu": 0.05}, 0.1
    sections = one_bus(None, {"duration_s": 0.15, "waveform_span_s": [0.1001, 0.13]})
    sections["simulation"]["events"] = [{"at_s": at_s, "steps": {"bank": 1}}]
    sections["bus"] = [{"name": "city", "kv": 88}, {"name": "plant", "kv": 88}]
    sections["branch"] = [{"from": "plant", "to": "city"} | line_pu]
    sections["grid"][0]["bus"] = "plant"
    angle, surge_ohm = (0.1 * 0.05) ** 0.5, spice.BASE_OHM * (0.1 / 0.05) ** 0.5
    supply, load = spice.SUPPLY_PU * spice.BASE_OHM, spice.KV**2 / spice.LOAD_MVA.conjugate()
    seen = surge_ohm * (load + 1j * surge_ohm * np.tan(angle)) / (surge_ohm + 1j * load * np.tan(angle))
    emf = spice.PEAK_VOLTS * (1 + supply / seen)
    lines = [
        *(line for line in spice.network() if line.startswith(("Rsa", "Rl", "Ll", "Ih"))),
        f"Ve ea 0 {spice.cosine(abs(emf), 1, 'a', np.degrees(np.angle(emf)))}",
        f"Ls sa plant {supply.imag / spice.OMEGA}",
        f"T1 plant 0 a 0 Z0={surge_ohm} TD={angle / spice.OMEGA} REL=10",
        *spice.closing_bank(1, at_s),
    ]
    time_s, volts = spice.run(lines, ["v(a)"], 5e-6, 0.13, "method=gear")
    gaps = []
    for line_order in (5, 200):
        sections["simulation"]["line_order"] = line_order
        ours = recorded(sections)["voltage at city a"]
        gaps.append(np.std(np.interp(ours["time_s"], time_s, volts) - 1e3 * ours.values) / spice.PEAK_VOLTS)
    # Sections round off the steep fronts that the line reflects, so the gap is taken as an rms value.
    assert gaps[1] < min(0.01, gaps[0] / 2)


def test_the_closed_loop_through_a_threefold_step_comes_nearer_as_the_step_falls():
    keys, gaps = spice.Filter(), []
    lines = spice.network(2) + spice.active_filter(keys) + spice.source_step(3, 0.4)
    time_s, amps, energy = spice.run(lines, ["i(Via)", "v(energy)"], 25e-6, 0.48, spice.LOOSE_TOLERANCES)
    simulation = {"duration_s": 0.55, "waveform_span_s": [0.38, 0.48]}
    simulation["events"] = [{"at_s": 0.4, "source_scale": {"rectifiers": 3}}]
    for step_us in (50, 25):
        waves = recorded(
            one_bus({"start_s": 0} | keys._asdict(), simulation | {"step_us": step_us}, steps_on=2)
        )
        gaps.append(worst_gap(waves["current in active filter AF a"], time_s, amps))
        assert worst_gap(waves["DC link of AF"], time_s, 800 * energy**0.5) < 0.5
    assert gaps[1] < 0.6 * gaps[0] and gaps[0] < 0.01 * 3 * 80 * 2**0.5
