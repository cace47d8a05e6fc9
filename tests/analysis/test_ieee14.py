import ieee14
import pytest


@pytest.fixture(params=["quoted rows", "whole tables"])
def published(request):
    if request.param == "quoted rows":
        return ieee14.published_tables(None)
    return ieee14.published_tables(request.getfixturevalue("shared") / "cases" / "ieee14-harmonic")


def test_the_scan_is_within_half_a_per_cent(published):
    differences = ieee14.scan_differences(published[0])["difference_pct"]
    assert len(differences) == len(published[0].query("r_dist_pu**2 + x_dist_pu**2 > 0.01**2"))
    assert (differences.abs() < 0.5).all()


def test_thd_without_phase_shifts_is_within_a_tenth_of_a_per_cent(published):
    assert (ieee14.thd_differences(published[1], shifts=False)["difference_pct"].abs() < 0.1).all()


def test_thd_with_phase_shifts_is_within_two_per_cent_at_buses_1_to_14(published):
    differences = ieee14.thd_differences(published[1], shifts=True)["difference_pct"]
    assert (differences[differences.index <= 14].abs() < 2).all()


def test_the_script_says_what_its_thd_is_relative_to(capsys):
    ieee14.main([])
    assert "% of the load-flow voltage" in capsys.readouterr().out
