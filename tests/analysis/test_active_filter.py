import shutil

import active_filter as published
import active_filter_speed as speed
import pytest
from numpy.testing import assert_allclose


def test_the_threefold_step_is_met_within_the_published_time():
    table = published.recovery(published.threefold_step())["recovery, ms"]
    assert 5 < table["tuned"] < table["published"]


def test_g_alone_leaves_its_closed_form_and_the_outer_loop_removes_it():
    table = published.residue()
    assert_allclose(table["G alone"], table["100 / |1 + G·Z|"], rtol=0.005)
    assert (table["with the P5/Q5 loop"] < 0.2).all()


def test_every_hybrid_lowers_the_fifth_and_those_in_series_need_the_smaller_inverter():
    table = published.hybrids()
    assert (table["after, A"] < 0.6 * table["before, A"]).all()
    assert_allclose(table["carried, MVA"], table["least rating, MVA"], rtol=0.3)
    assert (table["least rating, MVA"].filter(like="series") < 0.2 * published.PUBLISHED_MVA).all()


@pytest.mark.skipif(not shutil.which("ngspice"), reason="needs ngspice")
def test_the_benchmark_runs(monkeypatch):
    monkeypatch.setattr(speed, "BATCH", 2)
    monkeypatch.setattr(speed, "DURATION_S", 0.25)
    assert all(rates[0] > 0 for rates in speed.against_ngspice(True, 1).values())
