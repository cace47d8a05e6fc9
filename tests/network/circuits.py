"""Small networks for the tests of element models. 100 kV on 100 MVA makes one per unit 100 Ω."""

import numpy as np

from harmmc.network import ELEMENT_TYPES, Bus, Network, Settings
from harmmc.network.matrix import AdmittanceMatrix

ORDERS = np.array([1.0, 2.5, 5.0, 13.0, 49.0])


def element(section, **keys):
    """On bus a, or from a to b."""
    element_type = ELEMENT_TYPES[section]
    ends = {"bus": "a"} if "bus" in element_type.model_fields else {"from": "a", "to": "b"}
    return element_type.parse(ends | keys)


def branch(start, end, **keys):
    return element("branch", **{"from": start, "to": end, "x_pu": 0.1} | keys)


def network(*elements, buses="ab", kv=100, **settings):
    return Network([Bus(name=name, kv=kv) for name in buses], elements, Settings.parse(settings))


def shunt_pu(part, orders=ORDERS, **settings):
    """The impedance of a shunt element at its steps in service."""
    return 1 / AdmittanceMatrix(network(part, **settings)).pi(np.atleast_1d(orders)).at_from[0]


def two_port(grid, order):
    """The 2 × 2 admittance matrix of a network's first element."""
    series, at_from, at_to = (part[0, 0] for part in AdmittanceMatrix(grid).pi(np.array([order])))
    return np.array([[series + at_from, -series], [-series, series + at_to]])


def parallel(*impedances):
    return 1 / sum(1 / z for z in impedances)
