"""A small study with one of everything that a run records, and its solution worked out by hand."""

import itertools

import numpy as np

BUSES = ["supply", "far", "plant", "spur"]
ORDERS = np.arange(20, 111) / 10
HARMONICS = list(range(2, 12))
SOURCES = {
    "drive": {"bus": "plant", "units": 3, "pu": {"5": 0.001, "7": 0.0006, "11": 0.0004}},
    "furnace": {"bus": "spur", "units": 1, "pu": {"4": 0.0008, "5": 0.002, "11": 0.0002}},
}
CABLE = {"r_pu": 0.004, "x_pu": 0.05, "b_pu": 0.3}
LEVEL_WEIGHTS, STEP_WEIGHTS = {0.4: 1, 1.0: 3}, [1, 2, 4]
OUTAGE_WEIGHTS = {"": 0.7, "tie": 0.3}


def feeder_sections():
    """Taking out `tie` leaves `spur` dead, with the furnace and the bank on it."""
    return {
        "bus": [{"name": name, "kv": kv} for name, kv in zip(BUSES, [138, 138, 13.8, 13.8], strict=True)],
        "grid": [{"bus": "supply", "r_pu": 0.005, "x_pu": 0.05}],
        "branch": [
            {"name": "cable", "from": "supply", "to": "far", **CABLE},
            {"name": "transformer", "from": "far", "to": "plant", "r_pu": 0.02, "x_pu": 0.4, "ratio": 1.04},
            {"name": "tie", "from": "plant", "to": "spur", "r_pu": 0.05, "x_pu": 0.1},
        ],
        "load": [{"name": "mill", "bus": "plant", "mw": 8, "mvar": 3}],
        "capacitor": [{"name": "bank", "bus": "spur", "step_mvar": 4, "steps": 2, "rated_kv": 12.555}],
        "filter": [{"name": "trap", "bus": "plant", "mvar": 1, "tuned_order": 10.5, "rated_amps": 7.5}],
        "source": [{"name": name, **keys} for name, keys in SOURCES.items()],
        "vary": {
            "switch": ["bank"],
            "step_weights": {"bank": STEP_WEIGHTS},
            "load_level": {"values": list(LEVEL_WEIGHTS), "weights": list(LEVEL_WEIGHTS.values())},
            "outage": {"of": ["tie"], "probability": OUTAGE_WEIGHTS["tie"]},
        },
        "observe": {
            "orders": "2:11:0.1",
            "limits": "ieee519",
            "currents": ["cable", "transformer", "mill", "bank", "trap", "drive"],
            "current_limits": {"element": "transformer", "bus": "far", "demand_mva": 12},
            "keep_scenarios": True,
        },
    }


def trap_impedances(h):
    """Of its capacitor, and of the whole arm."""
    capacitor = 100 * 10.5**2 / (10.5**2 - 1)
    return capacitor / (1j * h), capacitor * (1 / (1j * h) + 1j * h / 10.5**2 + 1 / (10.5 * 40))


def cable_constants(h):
    """Its propagation angle and its surge impedance."""
    z, y = CABLE["r_pu"] + 1j * h * CABLE["x_pu"], 1j * h * CABLE["b_pu"]
    return np.sqrt(z * y), np.sqrt(z / y)


def iec_exponent(h):
    return 1 if h < 5 else 1.4 if h <= 10 else 2


class Scenario:
    def __init__(self, level, outage, steps):
        self.level, self.outage, self.steps = level, outage, steps
        self.weight = LEVEL_WEIGHTS[level] / 4 * OUTAGE_WEIGHTS[outage] * STEP_WEIGHTS[steps] / 7

    def elements(self, h):
        """Each one's buses, and the matrix from their voltages to the currents into it."""
        angle, surge = cable_constants(h)
        found = {
            "grid": ([0], [[1 / (0.005 + 0.05j * h)]]),
            "cable": (
                [0, 1],
                np.array([[np.cosh(angle), -1], [-1, np.cosh(angle)]]) / surge / np.sinh(angle),
            ),
            "transformer": ([1, 2], np.outer([1 / 1.04, -1], [1 / 1.04, -1]) / (0.02 + 0.4j * h)),
            "mill": ([2], [[self.level * (0.08 - 0.03j / h)]]),
            "trap": ([2], [[1 / trap_impedances(h)[1]]]),
            "bank": ([3], [[0.04j * h * self.steps]]),
            "tie": ([2, 3], np.outer([1, -1], [1, -1]) / (0.05 + 0.1j * h)),
        }
        return {name: each for name, each in found.items() if name != self.outage}

    def impedance(self, h):
        matrix, alive = np.zeros((4, 4), complex), 3 if self.outage else 4
        for buses, admittance in self.elements(h).values():
            matrix[np.ix_(buses, buses)] += admittance
        inverse = np.zeros((4, 4), complex)
        inverse[:alive, :alive], inverse[alive:] = np.linalg.inv(matrix[:alive, :alive]), np.nan
        return inverse

    def voltage_parts(self, h):
        """(bus, source): what one unit of each source causes."""
        columns = [BUSES.index(keys["bus"]) for keys in SOURCES.values()]
        return self.impedance(h)[:, columns] * [keys["pu"].get(str(h), 0) for keys in SOURCES.values()]

    def current_parts(self, h, element, bus):
        if element == "drive":
            return np.array([-SOURCES["drive"]["pu"].get(str(h), 0), 0])
        if element == "bank" and not self.steps:
            return np.full(2, np.nan)
        buses, admittance = self.elements(h)[element]
        return (admittance @ self.voltage_parts(h)[buses])[buses.index(BUSES.index(bus))]


def iec_terms(parts, h):
    """By source, with each unit as a term of its own."""
    return abs(parts) ** iec_exponent(h) * [keys["units"] for keys in SOURCES.values()]


def iec_sum(parts, h):
    return iec_terms(parts, h).sum(axis=-1) ** (1 / iec_exponent(h))


SCENARIOS = [Scenario(*state) for state in itertools.product(LEVEL_WEIGHTS, OUTAGE_WEIGHTS, range(3))]
WEIGHTS = np.array([each.weight for each in SCENARIOS])


def by_harmonic(function):
    """(scenario, …, harmonic) of `function(scenario, harmonic)`."""
    return np.moveaxis(np.array([[function(each, h) for h in HARMONICS] for each in SCENARIOS]), 1, -1)


def mean(values):
    """Over the scenarios that have a value."""
    return np.ma.filled(np.ma.average(np.ma.masked_invalid(values), 0, WEIGHTS), np.nan)


def chance_over(values, limit):
    return mean(np.where(np.isnan(values + limit), np.nan, values > limit))
