"""The page in headless Chromium. `opened` also fails on any console message or request."""

import re

import numpy as np
import pytest

import harmmc
from harmmc.report.page import write_report
from harmmc.study.words import describe


def cell(page, bus, place, measure="resonance"):
    return page.locator(f'[data-measure="{measure}"] tr[data-bus="{bus}"] td').nth(place)


def title(page):
    return page.text_content("#cell-title")


def test_a_click_shows_the_cell(opened, feeder, result, study, names):
    page = opened(feeder)
    cell(page, 0, 0).click()
    before = page.inner_html("#envelope")
    cell(page, 1, 3).click()
    at = result.sel(bus=names[1], harmonic=5)
    assert title(page) == f"Bus {names[1]} (88 kV), harmonic 5 (300 Hz)"
    assert page.inner_html("#envelope") != before
    assert "Impedance |Z| (Ω)" in page.text_content("#envelope")
    assert "(% of nominal)" in page.text_content("#distortion")
    words = page.text_content("#resonance-words")
    assert f"Probability of resonance: {100 * at.resonance_risk.item():.3g} %" in words
    assert describe(study.space, at.amplification_max_scenario.item()) in words
    words = page.text_content("#limit-words")
    assert f"Probability of exceeding 1.5 %: {100 * at.exceedance.item():.3g} %" in words
    assert f"reaches {at.voltage_max.item():.3g} %" in words
    assert "<em>drive</em>" in words


def test_causes_are_the_conditional_probabilities_of_the_kept_scenarios(opened, feeder, result, names):
    page = opened(feeder)
    cell(page, 1, 3).click()
    label, inside, outside, share = (
        page.locator("#resonance-words tbody tr").first.locator("td").all_inner_texts()
    )
    assert label == "<img src=x> at 2 steps"
    impedance = abs(result.impedance.sel(bus=names[1], order=slice(4.49, 5.51)))
    resonates = (impedance / impedance.order / 0.05 > 3).any("order").values
    two_steps = result.steps.values[:, 0] == 2
    expected = resonates[two_steps].mean(), resonates[~two_steps].mean(), two_steps.mean()
    assert [inside, outside, share] == [f"{100 * each:.3g} %" for each in expected]


def test_the_envelope_is_drawn_where_the_axes_say(opened, feeder, result, names):
    page = opened(feeder)
    cell(page, 1, 3).click()
    path = page.locator("#envelope .worst").first.get_attribute("d")
    x, y = np.array([point.split() for point in path[1:].split("L")], float).T
    ticks = page.eval_on_selector_all(
        "#envelope .grid",
        "lines => lines.map(l => [l.y1.baseVal.value, +l.nextSibling.textContent.replace(',', '')])",
    )
    heights, ohms = np.array(ticks).T
    read = np.exp(np.polyval(np.polyfit(heights, np.log(ohms), 1), y))
    assert read == pytest.approx(result.impedance_max.sel(bus=names[1]).values * 88**2 / 100, rel=0.005)
    assert np.all(np.diff(x) > 0)


def test_each_injected_harmonic_and_the_thd_stand_against_their_limits(opened, feeder, result, names):
    page, at = opened(feeder), result.sel(bus=names[1])
    cell(page, 1, 3).click()

    def heights(style):
        marks = page.locator(f"#distortion .{style}").all()[:3]
        return np.array([float(re.match(r"M\S+ ([\d.]+)", mark.get_attribute("d"))[1]) for mark in marks])

    ground, limits = heights("bar"), np.array([1.5, 1.5, 2.5])
    worst = (ground - heights("peak")) / (ground - heights("limit")) * limits
    assert worst == pytest.approx([*at.voltage_max.sel(harmonic=[5, 7]).values, at.thd_max.item()], rel=1e-5)


def test_the_keyboard_reaches_the_map_and_stops_at_its_edges(opened, feeder, names):
    page = opened(feeder)
    page.focus("#search")
    page.keyboard.press("Tab")
    for keys, bus, harmonic in (
        (["Home", "PageUp", "ArrowLeft", "ArrowUp"], 0, 2),
        (["ArrowDown", "ArrowRight"], 1, 3),
        (["End", "PageDown", "ArrowRight"], 3, 10),
    ):
        for key in keys:
            page.keyboard.press(key)
        assert title(page).startswith(f"Bus {names[bus]} (88 kV), harmonic {harmonic} ")
    assert page.locator("[aria-selected]").count() == 1
    assert "dead" in page.text_content("#resonance-words")
    assert not page.is_visible("#envelope")


def test_the_controls_and_the_drawing_choose_cells(opened, feeder, names):
    page = opened(feeder)
    page.fill("#search", "=1+")
    assert title(page).startswith("Bus =1+1 ")
    assert "dead with a probability of 50 %" in page.text_content("#cell-note")
    page.fill("#search", "nowhere")
    assert "No bus" in page.text_content("#found")
    page.click('.network [data-bus="1"]')
    assert title(page).startswith(f"Bus {names[1]} ")
    cell(page, 1, 0).click()
    page.select_option("#colour-by", "chosen")
    circle = page.locator('.network [data-bus="1"] circle')
    assert circle.get_attribute("class") == cell(page, 1, 0).get_attribute("class") == "p0"
    page.select_option("#measure", "limit")
    assert page.locator('[data-measure="limit"] thead th').all_inner_texts() == ["Bus", "5", "7"]
    cell(page, 1, 1, "limit").click()
    assert "harmonic 7 " in title(page)
    assert circle.get_attribute("class") == cell(page, 1, 1, "limit").get_attribute("class") != "p0"
    page.select_option("#order", "rank")
    assert page.locator('[data-measure="limit"] tbody tr').last.get_attribute("data-bus") == "3"


def test_names_stay_text(opened, feeder, names):
    page = opened(feeder)
    for bus in range(len(names)):
        cell(page, bus, 3).click()
        assert names[bus] in title(page)
    assert page.title() == page.text_content("h1") == "<b>$Feeder$</b>"
    assert page.evaluate("window.ran") is None
    assert page.locator("b, u, em, img, main script, li i").count() == 0


def test_paper_has_both_maps_and_no_controls(opened, feeder):
    page = opened(feeder)
    assert not page.is_visible('[data-measure="limit"]')
    page.emulate_media(media="print")
    assert page.is_visible('[data-measure="limit"]')
    assert not page.is_visible("nav")
    assert not page.is_visible("#search")
    for medium, width in (("print", 700), ("screen", 380)):
        page.emulate_media(media=medium)
        page.set_viewport_size({"width": width, "height": 900})
        assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_thousands_of_buses(opened, large, saved):
    result, study = large
    folder = saved(result, study)
    assert write_report(folder, study=study).stat().st_size < 8e6
    page = opened(folder)
    shown = page.locator('[data-measure="resonance"] tbody th').all_inner_texts()
    assert f"holds {len(shown)} of the 3,000 observed buses" in page.inner_text("#risk-map")
    highest = result.resonance_risk.max("harmonic").to_series().sort_values(ascending=False)
    assert shown[:40] == list(highest.index[:40])
    left_out = next(bus for bus in highest.index if bus not in shown)
    page.fill("#search", left_out)
    assert f"Bus {left_out} is not on the map" in page.text_content("#found")
    page.fill("#search", shown[-1])
    assert title(page).startswith(f"Bus {shown[-1]} ")
    page.emulate_media(media="print")
    assert page.locator('[data-measure="resonance"] tbody tr:visible').count() == 40


@pytest.mark.parametrize(
    ("part", "words"),
    [
        ({"bus": [1], "order": [30], "harmonic": [3]}, "Probability of resonance"),
        ({"bus": [3]}, "No value"),
        ({"order": [5], "harmonic": []}, "Assumptions"),
    ],
    ids=["one cell", "all dead", "no harmonic"],
)
def test_thin_results(opened, result, study, saved, part, words):
    folder = saved(result.drop_dims([dim for dim in result.dims if "cause" in dim]).isel(part), study)
    write_report(folder)
    text = opened(folder).inner_text("main")
    assert words in text
    assert not any(word in text for word in ("NaN", "undefined", "nan %"))


def test_another_command_adds_its_section(opened, copied, sections, names):
    placement = {
        "filter": {"kind": "single-tuned", "mvar": 20, "tuned_order": 4.8, "quality": 40},
        "candidates": names[:2],
        "minimize": {"quantity": "thd", "bus": names[1], "statistic": "mean"},
    }
    placed = harmmc.place(sections | {"placement": placement}, copied)
    page = opened(copied)
    assert page.locator("#verdict .lead").all_text_contents()[1] == placed.attrs["findings"][0]
    widths = page.eval_on_selector_all("#placement img", "images => images.map(image => image.naturalWidth)")
    assert widths
    assert all(widths)
    assert names[0] in page.text_content("#placement table")
    assert page.is_visible("#envelope")
    listed = page.locator("#assumptions li").all_text_contents()
    assert set(placed.attrs["assumptions"]) <= set(listed)
    assert listed.count(placed.attrs["assumptions"][0]) == 1
