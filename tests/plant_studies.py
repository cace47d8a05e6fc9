"""A small grid with a plant, for the tests of the connection study."""

from random_studies import random_sections

CURRENTS_PU = {5: 2e-3, 7: 1.5e-3, 11: 1e-3}


def plant_sections(connection=None, **sections):
    """The plant is a link, a collector with a bank, and six units; lists in `sections` add to it."""
    base = random_sections(3)
    base["bus"].append({"name": "collector", "kv": 34.5})
    base["branch"].append({"name": "link", "from": 2, "to": "collector", "r_pu": 0.02, "x_pu": 0.15})
    base["capacitor"].append(
        {"name": "cables", "bus": "collector", "step_mvar": 2, "steps": 2, "steps_on": 1}
    )
    base["source"] = [{"name": "units", "bus": "collector", "pu": CURRENTS_PU, "units": 6}]
    base["vary"] = {"load_model": ["parallel", "none"], "switch": ["C?"], "outage": ["branch"]}
    base["connection"] = {"bus": 2, "plant": ["collector"], "compare": "load_model"} | (connection or {})
    for name, value in sections.items():
        base[name] = base.get(name, []) + value if isinstance(value, list) else base.get(name, {}) | value
    return base
