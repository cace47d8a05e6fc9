"""What `harmmc run` refuses before it solves anything, and what it does not claim."""

import pytest
from feeder_study import feeder_sections

import harmmc
from harmmc.assessment import run_cost
from harmmc.assessment.run_job import RunJob


@pytest.fixture
def refusal(monkeypatch, tmp_path):
    monkeypatch.setattr(RunJob, "compute", lambda *_: pytest.fail("it began to solve"))

    def message(observe, **sections):
        study = feeder_sections() | sections
        study["observe"] |= observe
        with pytest.raises(harmmc.InputError) as raised:
            harmmc.run(study, tmp_path / "out")
        assert not (tmp_path / "out" / "results.zarr").exists()
        return str(raised.value)

    return message


def banks(count):
    return {
        "capacitor": [{"name": f"bank{k}", "bus": "spur", "step_mvar": 0.1} for k in range(count)],
        "vary": {"switch": ["capacitor"]},
        "sampling": {"method": "exhaustive"},
    }


@pytest.mark.parametrize(("count", "problem"), [(60, "too many to finish"), (33, "days")])
def test_an_exhaustive_space_too_large_is_refused_at_once(refusal, count, problem):
    message = refusal({"keep_scenarios": False, "currents": [], "orders": "2:50:0.1"}, **banks(count))
    assert "[sampling]" in message
    assert problem in message
    assert 'method = "sobol"' in message


def test_a_run_of_days_starts_only_if_its_count_is_asked_for(refusal, monkeypatch):
    monkeypatch.setattr(run_cost, "_START_S", 3 * 86400)
    assert refusal({}).endswith("To solve them all here, set count = 12.")
    job = RunJob(harmmc.load_study(feeder_sections() | {"sampling": {"count": 12}}))
    run_cost.refuse_what_cannot_finish(job, None)


def test_kept_scenarios_that_cannot_fit_are_refused(refusal):
    assert "keep_scenarios = false" in refusal({"currents": []}, **banks(30))


def test_a_run_that_outgrows_the_memory_is_refused(refusal, monkeypatch):
    monkeypatch.setattr(run_cost, "_memory_limit_bytes", lambda: 2**28)
    assert "of memory, and there is 0.2 GiB" in refusal({})


def test_each_local_worker_counts_towards_the_memory(monkeypatch):
    monkeypatch.setattr(run_cost, "_memory_limit_bytes", lambda: 2**32)
    with pytest.raises(harmmc.InputError, match="fewer workers"):
        run_cost.refuse_what_cannot_finish(RunJob(harmmc.load_study(feeder_sections())), None, workers=16)


@pytest.mark.parametrize(
    ("observe", "place", "advice"),
    [
        ({"buses": ["plamt"]}, "buses", "plant"),
        ({"buses": []}, "buses", "Name some buses"),
        ({"currents": ["cabel"]}, "currents", "cable"),
        ({"duty": ["mill"]}, "duty", "no capacitor or filter"),
        ({"buses": ["far"], "envelope_buses": ["spur"]}, "envelope_buses", "Add it to buses"),
        ({"orders": "2,3"}, "", "need a source"),
        ({"current_limits": {"element": "cable", "demand_mva": 5}}, "current_limits", "supply or far"),
        ({"current_limits": {"element": "drive"}}, "", "demand_amps"),
        ({"current_limits": [{"element": "drive", "demand_mva": 5}] * 2}, "current_limits", "twice"),
    ],
)
def test_a_fault_under_observe_is_named_with_its_fix(refusal, observe, place, advice):
    message = refusal(observe)
    assert f"[observe] {place}".strip() in message
    assert advice in message


def test_limits_with_no_source_are_not_reported_as_met():
    sections = {key: value for key, value in feeder_sections().items() if key != "source"}
    result = harmmc.run(sections | {"observe": {"orders": "5", "limits": "ieee519"}})
    assert "exceedance" not in result
    assert result.findings[0].startswith("The IEEE 519 voltage limits were not checked")
