"""Small studies with sources, and their mitigation by brute force: change Y, and invert it again."""

import numpy as np
from random_studies import random_sections

from harmmc.network.matrix import AdmittanceMatrix
from harmmc.study import load_study, network_of

HARMONICS = np.array([3.0, 5.0, 7.0, 11.0])
EXPONENTS = np.array([1.0, 1.4, 1.4, 2.0])[:, None]
FILTER = {"mvar": 12, "tuned_order": 4.8, "quality": 30}


def distorted_sections(seed, summation="iec", **sections):
    """Three sources on a random grid. Bus 6 is at 13.8 kV, and one outage leaves the bus `spur` dead."""
    rng, base = np.random.default_rng(seed), random_sections(seed, 7)
    base["bus"][6]["kv"] = 13.8
    base["bus"].append({"name": "spur", "kv": 138})
    base["branch"].append({"name": "feeder", "from": 3, "to": "spur", "r_pu": 0.01, "x_pu": 0.1})
    base["source"] = [
        {
            "name": f"S{k}",
            "bus": bus,
            "units": 1 + k,
            "pu": dict(zip(HARMONICS.tolist(), rng.uniform(0.002, 0.02, 4).tolist(), strict=True)),
            "angles_deg": dict(zip(HARMONICS.tolist(), rng.uniform(-180, 180, 4).tolist(), strict=True)),
        }
        for k, bus in enumerate([2, 5, "spur"])
    ]
    base["vary"] = {
        "switch": ["C1"],
        "load_model": {"values": ["parallel", "series"], "weights": [0.63, 0.37]},
        "outage": {"of": ["feeder", "1-0-1", "F"], "probability": 0.31},
    }
    base["observe"] = {"orders": "3,5,7,11", "summation": summation}
    for name, value in sections.items():
        base[name] = base.get(name, []) + value if isinstance(value, list) else base.get(name, {}) | value
    return base


def statistic(objective, values, weight):
    values, weight = values[~np.isnan(values)], weight[~np.isnan(values)]
    kind = objective.get("statistic", "mean")
    if kind == "quantile":
        return np.quantile(values, objective.get("quantile", 0.95), weights=weight, method="inverted_cdf")
    if kind == "worst":
        return values.max()
    return np.average(values > objective["limit"] if kind == "exceedance" else values, weights=weight)


class State:
    """One scenario as dense matrices. Voltages and currents are (order, place, source)."""

    def __init__(self, network, orders, summation):
        self.network, self.orders, self.summation = network, orders, summation
        self.matrix = AdmittanceMatrix(network)
        self.y = np.array([self.matrix.at(order).toarray() for order in orders])
        self.sources = [each for each in network.elements if each.section == "source"]
        self.units = np.array([each.units for each in self.sources])
        self.injected = np.zeros((len(orders), len(network.buses), len(self.sources)), complex)
        for k, each in enumerate(self.sources):
            spectrum = each.currents_pu(network.site(each))
            self.injected[:, network.bus_index(each.bus), k] = [spectrum.get(h, 0) for h in orders]
        self.injected[:, self.matrix.dead] = 0

    def base_amps(self, bus):
        return 1e5 / (3**0.5 * self.network.buses[bus].kv)

    def add_up(self, terms):
        if self.summation == "phasor":
            return abs(terms @ self.units)
        return (abs(terms) ** EXPONENTS[..., None] @ self.units) ** (1 / EXPONENTS)

    def solve(self, placement, sites):
        """Z and the voltages, with the mitigation at all of `sites`."""
        y, injected, h = self.y.copy(), self.injected, self.orders
        if "block" in placement:
            injected = injected * [each.name not in sites for each in self.sources]
            sites = []
        buses = [k for k in map(self.network.bus_index, sites) if not self.matrix.dead[k]]
        for k in buses if "filter" in placement else []:
            mvar, tuned, quality = (placement["filter"][key] for key in FILTER)
            x_l = 100 / mvar / (tuned**2 - 1)
            y[:, k, k] += 1 / (tuned * x_l / quality + 1j * x_l * (h - tuned**2 / h))
        z = np.linalg.inv(y)
        if "active_filter" in placement and buses:
            injected = self._with_active_filters(placement["active_filter"], buses, z)
        return z, z @ injected

    def _with_active_filters(self, device, buses, z):
        """Ideal if ratings allow; else each responds to the others until they settle, or all are off."""
        acts = np.isin(self.orders, device.get("harmonics", self.orders))[:, None, None]
        own, voltage = z[:, buses][:, :, buses], acts * (z @ self.injected)[:, buses]
        amps = device.get("rating_amps", np.inf) / np.array([self.base_amps(k) for k in buses])
        ratings = np.minimum(device.get("rating_mva", np.inf) / 100, amps)

        def load(currents):
            return np.linalg.norm(self.add_up(currents), axis=0) / ratings

        drawn = np.linalg.pinv(own, 1e-12) @ voltage
        if (load(drawn) > 1).any():
            drawn[:] = 0
            for step in range(200):
                old = drawn.copy()
                for k in range(len(buses)):
                    ideal = drawn + (voltage - own @ drawn) / own[:, k, k, None, None]
                    drawn[:, k] += (ideal / max(1, load(ideal)[k]) - drawn)[:, k] / (1 + (step >= 30))
                if (change := np.linalg.norm(drawn - old) / np.linalg.norm(drawn)) < 1e-10:
                    break
            drawn *= change < 1e-5
        return self.injected - np.eye(z.shape[1])[:, buses] @ drawn

    def value(self, objective, z, voltage):
        network, quantity, dead = self.network, objective.get("quantity", "thd"), self.matrix.dead
        rows = self.orders == objective["harmonic"] if "harmonic" in objective else slice(None)
        if quantity == "current":
            elements, graph = network.select(objective["element"]), self.matrix.graph
            pi = self.matrix.pi(self.orders)
            places, far, shunt = graph.from_bus[elements], graph.to_bus[elements], pi.at_from
            if objective.get("end") == "to":
                places, far, shunt = far, places, pi.at_to
            series, shunt = (part[elements].T[..., None] for part in (pi.series, shunt))
            current = series * (voltage[:, places] - voltage[:, far]) + shunt * voltage[:, places]
            values = np.linalg.norm(self.add_up(current)[rows], axis=0) * [self.base_amps(k) for k in places]
        else:
            places = network.select_buses(objective["bus"])
            if quantity == "impedance":
                values = abs(z[:, places, places]).max(axis=0)
            else:
                values = 100 * np.linalg.norm(self.add_up(voltage[:, places])[rows], axis=0)
        return np.fmax.reduce(np.where(dead[places], np.nan, values))


class BruteForce:
    def __init__(self, sections, objective):
        study, self.objective = load_study(sections), objective
        self.placement, orders = sections.get("placement", {}), HARMONICS
        if objective.get("quantity") == "impedance":
            orders = np.array(objective.get("orders") or [objective["harmonic"]], float)
        draw = study.space.draw(np.arange(study.space.count))
        networks = (network_of(study.space, draw.take([k])) for k in range(draw.size))
        self.states = [State(network, orders, study.observe.summation) for network in networks]
        self.weight = draw.weight

    def values(self, *sites, objective=None):
        objective = objective or self.objective
        return np.array([s.value(objective, *s.solve(self.placement, sites)) for s in self.states])

    def __call__(self, *sites, objective=None):
        return statistic(objective or self.objective, self.values(*sites, objective=objective), self.weight)
