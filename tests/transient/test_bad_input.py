import pytest
from filtered_studies import one_bus

import harmmc

SERIES = {"arrangement": "series-with-capacitor", "element": "bank"}


@pytest.mark.parametrize(
    ("keys", "simulation", "words"),
    [
        ({"bus": "citty"}, {}, 'active_filter.*"AF".*Did you mean'),
        ({"control": "magic"}, {}, "voltage-detection"),
        ({"control": "resistance"}, {}, "a shunt filter cannot use resistance"),
        ({"element": "bank"}, {}, "Add arrangement"),
        ({"arrangement": "series-with-filter"}, {}, "Name it in element"),
        ({"arrangement": "series-with-filter", "element": "bank"}, {}, '"bank" is not a filter'),
        (SERIES, {}, "its element is out, in every scenario"),
        (SERIES | {"ripple_uf": 1}, {}, "ripple_uf has no meaning"),
        ({"control": "constant-power", "gain_pu": 1}, {}, "gain_pu has no meaning"),
        ({"control": "constant-power", "compensates": ["demnd"]}, {}, "Did you mean"),
        ({"gain_pu": 1, "gain_siemens": 1}, {}, "gain_siemens"),
        ({"harmonics": [5, 5]}, {}, "twice"),
        ({"harmonics": [7]}, {}, "cannot be sized"),
        ({"rating_mva": -1}, {}, "rating_mva"),
        ({"dc_volts": 500, "inverter_kv": 0.44}, {}, "below the 622 V peak"),
        ({"start_s": 1}, {"duration_s": 1}, "Use at least 1.134"),
        ({}, {"duration_s": 1e6}, "Times are in seconds"),
        ({}, {"step_us": 1000}, "Use at most 333.3"),
        ({"inverter": "pwm"}, {"step_us": 50}, "Use at most 10"),
        ({}, {"scenarios": [1]}, "no scenario 1"),
        ({}, {"scenarios": "all", "count": 3}, "has a count"),
        ({}, {"waveforms": [0], "waveform_span_s": [5, 6]}, "holds no steps"),
        ({}, {"waveform_span_s": [2, 1]}, "wrong way round"),
        ({}, {"watch": {"quantity": "current"}}, "names no element"),
        ({}, {"events": [{"at_s": 0.2, "steps": {"bank": 6}}]}, 'event at 0.2 s.*"bank" has 5 steps'),
        ({}, {"events": [{"at_s": 0.2, "load_scale": {"bank": 2}}]}, '"bank" is not a load'),
        ({}, {"event_interval_s": 1}, r"no \[\[event\]\] sections"),
        (None, {"watch": None}, "nothing to watch"),
    ],
)
def test_a_mistake_is_named_with_its_fix(keys, simulation, words):
    sections = one_bus(keys, simulation)
    sections["simulation"] = {
        key: value for key, value in sections["simulation"].items() if value is not None
    }
    with pytest.raises(harmmc.InputError, match=f"study.toml.*{words}"):
        harmmc.simulate(sections)


def test_a_filter_needs_its_buses_voltage():
    source = [{"bus": "city", "pu": {"5": 0.1}}]
    with pytest.raises(harmmc.InputError, match="no nominal voltage"):
        harmmc.simulate(one_bus({}, bus=[{"name": "city"}], source=source))


def test_two_ways_to_choose_scenarios():
    with pytest.raises(harmmc.InputError, match="sample and worst each choose"):
        harmmc.simulate(one_bus({}), sample=2, worst=2)


def test_a_network_that_oscillates_by_itself_is_refused():
    buses = [{"name": "city", "kv": 88}, {"name": "far", "kv": 88}]
    branch = [{"name": "equivalent", "from": "city", "to": "far", "r_pu": -0.5, "x_pu": 0.1, "b_pu": 0.1}]
    with pytest.raises(harmmc.InputError, match=r"oscillates by itself.*equivalent"):
        harmmc.simulate(one_bus({}, bus=buses, branch=branch))


@pytest.mark.parametrize("count", [1400, 2600])
def test_a_grid_past_the_stated_size_is_refused(count):
    names = ["city", *map(str, range(count))]
    buses = [{"name": name, "kv": 88} for name in names]
    branches = [{"from": "city", "to": name, "r_pu": 0.01, "x_pu": 0.1} for name in names[1:]]
    with pytest.raises(harmmc.InputError, match="up to 2,500 voltages and currents"):
        harmmc.simulate(one_bus({}, bus=buses, branch=branches))
