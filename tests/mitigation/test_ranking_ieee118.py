"""The ranking of 118 buses against sweeps with the filter in the network."""

import os
import tomllib

import numpy as np
import pandas as pd
import pytest

import harmmc
from harmmc.engine.request import Request
from harmmc.sweep.solver import ScenarioSolver

EVERY = 1 if os.environ.get("HARMMC_EVERY_SITE") else 13
"""By default the best site, the worst and eight between them are swept again."""


def test_the_ranking_equals_sweeping_again(shared):
    path = shared / "studies" / "ieee118_switching.toml"
    result, study = harmmc.place(path).sel(turn=1), harmmc.load_study(path)
    assert result.sizes["site"] == 118
    ranked = result.after.to_series()[::EVERY]

    # One solver serves all sites: each has the filter, switched in for its own sweep alone.
    sections = tomllib.loads(path.read_text(encoding="utf-8"))
    keys = sections.pop("placement")["filter"]
    sections["filter"] = [keys | {"name": f"new {bus}", "bus": bus} for bus in ranked.index]
    sections["vary"]["switch"] += [each["name"] for each in sections["filter"]]
    changed = harmmc.load_study(
        sections | {"sampling": {"method": "random"}, "compute": {"solver": "sparse"}}
    )
    buses = [changed.network.bus_index(bus) for bus in ("45", "46")]
    solver = ScenarioSolver(changed, [5, 7, 11, 13], Request(rows=buses[:1], columns=buses))
    amps, exponents = np.array([[24, 9], [17, 6], [10, 0], [8, 0]]), np.array([[1.4], [1.4], [2], [2]])
    currents_pu = amps[..., None] / (1e5 / (3**0.5 * 138))
    draw = study.space.draw(np.arange(study.space.count))

    def mean_thd(site):
        new = np.repeat((ranked.index == site)[:, None], draw.size, axis=1)
        z = np.asarray(solver.solve(draw._replace(steps=np.vstack([draw.steps, new]))).block)[:, 0]
        voltages = (abs(z * currents_pu) ** exponents[..., None]).sum(axis=1) ** (1 / exponents)
        return np.average(100 * np.linalg.norm(voltages, axis=0), weights=draw.weight)

    assert float(result.before) == pytest.approx(mean_thd(""), rel=1e-6)
    again = pd.Series({site: mean_thd(site) for site in ranked.index})
    print(f"largest relative difference over {len(again)} sites: {abs(ranked / again - 1).max():.1e}")
    np.testing.assert_allclose(ranked, again, rtol=1e-6)
    assert again.is_monotonic_increasing
