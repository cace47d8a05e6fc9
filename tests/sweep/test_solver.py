"""Both solvers against dense inverses of each scenario rebuilt alone."""

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from random_studies import dense_impedances, random_sections

from harmmc.engine.devices import Devices
from harmmc.engine.request import Request
from harmmc.errors import InputError
from harmmc.study import load_study
from harmmc.sweep.solver import ScenarioSolver, chunk_size

ORDERS = [1.0, 4.7, 5.0, 11.3]
BUSES = tuple(range(8))
EVERYTHING = Request(BUSES, BUSES, BUSES)
SWITCHING = {
    "switch": ["C*", "F"],
    "load_model": ["series", "none"],
    "load_level": [0.4, 1.0],
    "outage": {"of": ["branch", "capacitor", "machine", "grid", "load"]},
}
TOLERANCES = SWITCHING | {
    "outage": {"of": ["branch", "machine"], "depth": 2},
    "tolerance": {"C*": 0.1, "F": {"detuning": 0.03, "resistance": 0.2}, "1-0-1": 0.1, "load": 0.2},
}


def study_of(seed, solver, vary, **sections):
    return load_study(random_sections(seed) | {"vary": vary, "compute": {"solver": solver}} | sections)


def assert_matches_dense(solver, draw, checked=slice(None), tolerance=1e-9):
    request, solution = solver.request, solver.solve(draw)
    expected = dense_impedances(solver.study.space, draw.take(checked), solver.orders)
    diagonal, block = np.asarray(solution.diagonal)[..., checked], np.asarray(solution.block)[..., checked]
    np.testing.assert_allclose(diagonal, expected[:, request.diagonal, request.diagonal], rtol=tolerance)
    wanted = expected[:, list(request.rows)][:, :, list(request.columns)]
    np.testing.assert_allclose(block, wanted, rtol=tolerance, atol=tolerance * 1e-3)
    return solution


@settings(max_examples=4)
@given(seed=st.integers(0, 10**6))
def test_random_networks_are_solved_reciprocal_and_passive(seed):
    study = study_of(seed, "sparse", TOLERANCES | {"load_level": {"uniform": [0.2, 1.2]}})
    solution = assert_matches_dense(ScenarioSolver(study, ORDERS, EVERYTHING), study.space.draw(range(24)))
    block = np.nan_to_num(np.asarray(solution.block)).transpose(0, 3, 1, 2)
    np.testing.assert_allclose(block, block.swapaxes(2, 3), atol=1e-11)
    assert np.linalg.eigvalsh(block.real).min() > -1e-11
    assert solution.redone == 0


@pytest.mark.parametrize(
    "asked", [Request((5,)), Request((7, 2)), Request((), (1,), (6, 3, 6)), Request((3,), BUSES, (4,))]
)
def test_any_part_of_the_inverse_can_be_asked_for(asked):
    study = study_of(3, "sparse", {"switch": ["C1"], "outage": ["branch"]})
    assert_matches_dense(ScenarioSolver(study, ORDERS, asked), study.space.draw(range(study.space.count)))


@pytest.mark.parametrize("seed", [1, 2])
def test_low_rank_equals_sparse_in_every_scenario_also_where_the_grid_splits(seed):
    request = Request(BUSES, (7, 2, 0), (6, 3))
    low_rank, sparse = (
        ScenarioSolver(study_of(seed, name, SWITCHING), ORDERS, request) for name in ("low-rank", "sparse")
    )
    space = sparse.study.space
    (draw,) = space.chunks(0, space.count, chunk_size(low_rank))
    first, second = assert_matches_dense(low_rank, draw, slice(None, None, 37)), sparse.solve(draw)
    assert (low_rank.name, sparse.name, first.redone) == ("low-rank", "sparse", 0)
    assert np.isnan(np.asarray(first.diagonal)).any()
    np.testing.assert_allclose(first.diagonal, second.diagonal, rtol=1e-9)
    np.testing.assert_allclose(first.block, second.block, rtol=1e-9, atol=1e-13)


def test_low_rank_takes_tolerances_pairs_of_outages_and_any_draw():
    study = study_of(4, "low-rank", TOLERANCES | {"switch": [], "load_model": ["series"]})
    assert_matches_dense(ScenarioSolver(study, ORDERS, Request(BUSES)), study.space.draw(range(5, 36)))


@pytest.mark.parametrize("chunk", [8, 10])
def test_low_rank_chunks_need_not_hold_whole_runs_of_switch_states(chunk):
    study = study_of(5, "low-rank", {"switch": ["C*", "F"], "outage": ["7-*"]})
    solver = ScenarioSolver(study, ORDERS, Request((7, 1)))
    for draw in study.space.chunks(3, study.space.count, chunk):
        assert_matches_dense(solver, draw)


@pytest.mark.parametrize("solver", ["sparse", "low-rank"])
def test_events_and_switched_branches(solver):
    events = [{"steps": {"C1": 0}}, {"load_level": 0.5, "steps": {"C1": 1}}, {"load_scale": {"load*": 1.5}}]
    study = study_of(6, solver, {"switch": ["7-*"]}, event=events)
    assert_matches_dense(
        ScenarioSolver(study, ORDERS, Request(BUSES)), study.space.draw(range(study.space.count))
    )


def lossless_series_resonance(solver):
    """Eliminating bus b, a line ending in a bank that resonates with it at order 5, meets a zero pivot."""
    return load_study(
        {
            "bus": [{"name": name} for name in "ba"],
            "grid": [{"bus": "a", "r_pu": 0.01, "x_pu": 0.1}],
            "branch": [{"from": "a", "to": "b", "x_pu": 0.1}],
            "capacitor": [{"name": "C", "bus": "b", "step_mvar": 40}],
            "vary": {"switch": ["C"]},
            "compute": {"solver": solver},
        }
    )


@pytest.mark.parametrize("solver", ["sparse", "low-rank"])
def test_a_zero_pivot_is_noticed_and_redone(solver):
    study = lossless_series_resonance(solver)
    solution = assert_matches_dense(
        ScenarioSolver(study, [4, 5, 5 + 1e-11], Request((0,))), study.space.draw([0, 1])
    )
    assert solution.failed == 0
    assert solution.redone == (2 if solver == "sparse" else 0)


def lossless_parallel_resonance(solver):
    grid, bank = {"bus": 1, "x_pu": 0.125}, {"name": "C", "bus": 1, "step_mvar": 25, "steps": 2}
    sections = {"bus": [{"name": 1}], "grid": [grid], "capacitor": [bank], "vary": {"switch": ["C"]}}
    return load_study(sections | {"compute": {"solver": solver}})


def test_updates_from_a_base_at_a_sharp_resonance_are_redone():
    study = lossless_parallel_resonance("low-rank")
    solver = ScenarioSolver(study, [3, 4 + 1e-10], Request((0,)))
    assert assert_matches_dense(solver, study.space.draw([0, 1])).redone == 2


@pytest.mark.parametrize("solver", ["sparse", "low-rank"])
def test_a_singular_matrix_fails_alone_and_is_counted(solver):
    study = lossless_parallel_resonance(solver)
    solution = ScenarioSolver(study, [3, 4], Request((0,))).solve(study.space.draw([0, 1, 2]))
    assert np.isnan(np.asarray(solution.diagonal))[:, 0].tolist() == [[False] * 3, [False, False, True]]
    assert solution.failed == 1


def test_float32_is_within_its_tolerance_and_not_float64_in_disguise():
    study = study_of(1, "sparse", TOLERANCES)
    draw = study.space.draw(range(24))
    single = ScenarioSolver(study.changed(compute={"precision": "float32"}), ORDERS, Request(BUSES))
    values = np.asarray(assert_matches_dense(single, draw, tolerance=1e-3).diagonal)
    assert np.nanmax(abs(values - dense_impedances(study.space, draw, ORDERS)[:, BUSES, BUSES])) > 1e-8


def test_the_work_is_sharded_over_every_device():
    study = study_of(3, "sparse", {"switch": ["C1"], "outage": ["branch"]})
    solver = ScenarioSolver(study, ORDERS, Request((5,)))
    shards = solver.solve(study.space.draw(range(study.space.count))).diagonal.addressable_shards
    assert len({shard.device for shard in shards}) == jax.local_device_count() > 1
    assert sum(shard.data.shape[-1] for shard in shards) == study.space.count


def test_the_cheaper_solver_is_chosen_and_named():
    banks = [{"name": f"C{k}", "bus": k, "step_mvar": 5, "steps": 3} for k in range(8)]
    sections = random_sections(0, buses=300) | {"capacitor": banks}
    switching = load_study(sections | {"vary": {"switch": ["C*"]}})
    continuous = switching.changed(vary={"load_level": {"uniform": [0.5, 1]}})
    assert "low-rank solver (chosen" in ScenarioSolver(switching, range(2, 51), Request((0,))).summary
    assert ScenarioSolver(continuous, ORDERS, Request((0,))).name == "sparse"
    with pytest.raises(InputError, match="load level is continuous"):
        ScenarioSolver(continuous.changed(compute={"solver": "low-rank"}), ORDERS, Request((0,)))


@pytest.mark.skipif(jax.default_backend() != "cpu", reason="there is a GPU")
def test_asking_for_a_missing_gpu_is_a_clear_error():
    with pytest.raises(InputError, match="no GPU"):
        Devices.of_kind("gpu")
