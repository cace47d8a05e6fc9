"""The IEEE 14-bus harmonic test system beside its published results: python analysis/ieee14.py [FOLDER]

FOLDER holds the published tables, which do not ship with harmmc: scan_bus3.csv (h, r_dist_pu, x_dist_pu)
and buses.csv (bus, thd_pct, thd_no_cancelling_pct). Without it, a few quoted rows are used.
"""

import argparse
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import harmmc
from harmmc.network.matrix import AdmittanceMatrix

FOLDER = Path(__file__).resolve().parent.parent / "scenarios" / "ieee14"
# From the IEEE Task Force's "Test Systems for Harmonics Modeling and Simulation" (1999): the scan as PSS/E's
# harmonics demo quotes it, and the THDs as EPRI gives them in OpenDSS's HarmonicsBenchmarking example.
QUOTED_SCAN = pd.DataFrame(
    [
        (3.0, 2.0150, -0.9333),
        (5.0, 0.0570, -0.4405),
        (25.0, 0.0767, 0.4914),
        (33.0, 4.5494, 1.5400),
    ],
    columns=["h", "r_dist_pu", "x_dist_pu"],
)
QUOTED_THD = pd.DataFrame(
    [(1, 1.766647, 5.303092), (3, 1.515596, 10.098921), (8, 0.522044, 1.867270), (14, 0.342890, 2.517174)],
    columns=["bus", "thd_pct", "thd_no_cancelling_pct"],
)
LEAST_PU = 0.01
"""Below this, the rounding of the published scan is larger than any difference."""


def published_tables(folder: Path | None) -> tuple[pd.DataFrame, pd.DataFrame]:
    if folder is None:
        return QUOTED_SCAN, QUOTED_THD
    return pd.read_csv(folder / "scan_bus3.csv"), pd.read_csv(folder / "buses.csv")


def scan_differences(published: pd.DataFrame) -> pd.DataFrame:
    """|Z| at bus 3 against the published R and X, which have one decimal more than the published |Z|."""
    # The table rounds its orders, which are 1 + 0.3333·k.
    orders = 1 + 0.3333 * np.round((published["h"].to_numpy() - 1) / 0.3333)
    network = harmmc.load_network(FOLDER / "network.toml")
    matrix, bus = AdmittanceMatrix(network), network.bus_index(3)
    ours = np.array([np.linalg.inv(matrix.at(order).toarray())[bus, bus] for order in orders])
    theirs = (published["r_dist_pu"] + 1j * published["x_dist_pu"]).to_numpy()
    table = pd.DataFrame(
        {"harmmc_pu": abs(ours), "published_pu": abs(theirs)}, pd.Index(orders, name="order")
    )
    table["difference_pct"] = 100 * (abs(ours) / abs(theirs) - 1)
    return table[table["published_pu"] > LEAST_PU]


@cache
def thd_pct(shifts: bool) -> dict[str, float]:
    """Voltage THD in % of the load-flow voltage, as published; harmmc's own is in % of nominal."""
    study = harmmc.load_study(FOLDER / ("with_shifts.toml" if shifts else "without_shifts.toml"))
    of_nominal = harmmc.run(study.changed(observe={"orders": "2:29:1"}))["thd"][0].to_series()
    return {bus.name: of_nominal[bus.name] / bus.v_pu for bus in study.network.buses}


def thd_differences(published: pd.DataFrame, shifts: bool) -> pd.DataFrame:
    ours = [thd_pct(shifts)[str(bus)] for bus in published["bus"]]
    theirs = published["thd_pct" if shifts else "thd_no_cancelling_pct"].to_numpy()
    table = pd.DataFrame({"harmmc_pct": ours, "published_pct": theirs}, published["bus"])
    return table.assign(difference_pct=100 * (ours / theirs - 1))


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", nargs="?", type=Path)
    folder = parser.parse_args(arguments).folder
    try:
        scan, buses = published_tables(folder)
    except OSError as error:
        parser.error(f"cannot read {error.filename}. Name the folder of the published tables, or none.")
    table = scan_differences(scan)
    sizes = table["difference_pct"].abs()
    print(f"Scan at bus 3, {len(table)} orders with |Z| > {LEAST_PU} pu: ", end="")
    print(f"{sizes.median():.3f} % apart at the median, {sizes.max():.3f} % at most. The farthest:\n")
    print(table.loc[sizes.nlargest(5).index].round(4).to_string())
    for shifts, words in ((False, "without"), (True, "with")):
        print(
            f"\nVoltage THD {words} phase shifts, in % of the load-flow voltage (harmmc's THD over v_pu):\n"
        )
        print(thd_differences(buses, shifts).round(4).to_string())
    print("\nWith the shifts, the cause of the difference at buses 1 to 14 is not known.")
    print("The published figure for buses 301 and 302 repeats the one without shifts, and is no target.")


if __name__ == "__main__":
    main()
