"""The tables of a MATPOWER case file."""

import re
from typing import Any

import numpy as np


def run_case_file(text: str) -> dict[str, Any]:
    text = re.sub("%.*", "", text)
    case: dict[str, Any] = {
        "baseMVA": np.array([[float(re.findall(r"mpc\.baseMVA\s*=\s*([^;]+)", text)[0])]])
    }
    for name, body in re.findall(r"mpc\.(\w+)\s*=\s*\[(.*?)\]", text, re.DOTALL):
        case[name] = np.array([row.split() for row in re.split("[;\n]", body) if row.strip()], dtype=float)
    for name, body in re.findall(r"mpc\.(\w+)\s*=\s*\{(.*?)\}", text, re.DOTALL):
        case[name] = re.findall("'(.*)'", body)
    return case
