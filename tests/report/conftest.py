import shutil

import numpy as np
import pytest

import harmmc
from harmmc.sweep.store import open_result, result_path, saved_study, write_result


@pytest.fixture(scope="session")
def names():
    """Markup, mathematics, a formula and a template, where names should be."""
    return ["</script><script>window.ran=1</script>", r"$\x$ & 'q\"", "=1+1", "_{{ 7*7 }} 変電所"]


@pytest.fixture(scope="session")
def sections(names):
    """A feeder whose second bus resonates at order 5 with two steps in: √(2000 Mvar / 80 Mvar)."""
    supply, city, spur, island = names
    return {
        "title": "<b>$Feeder$</b>",
        "bus": [{"name": name, "kv": 88} for name in names],
        "grid": [{"bus": supply, "r_pu": 0.001, "x_pu": 0.03}],
        "branch": [
            {"name": "<i>main</i>", "from": supply, "to": city, "r_pu": 0.001, "x_pu": 0.02},
            {"name": "<u>spur</u>", "from": city, "to": spur, "r_pu": 0.001, "x_pu": 0.02},
        ],
        "load": [{"bus": city, "mw": 20, "mvar": 2}, {"bus": island, "mw": 1, "mvar": 0}],
        "capacitor": [{"name": "<img src=x>", "bus": city, "step_mvar": 40, "steps": 3}],
        "source": [
            {"name": "<em>drive</em>", "bus": city, "amps": {"5": 20.0, "7": 10.0}},
            {"name": "$furnace$", "bus": supply, "amps": {"5": 8.0}},
        ],
        "vary": {"switch": ["capacitor"], "load_level": [0.5, 1.0], "outage": ["<u>spur</u>"]},
        "observe": {"orders": "2:10:0.1", "limits": "ieee519", "keep_scenarios": True},
    }


@pytest.fixture(scope="session")
def feeder(sections, tmp_path_factory):
    """The output folder of a real run. Copy it to change it."""
    folder = tmp_path_factory.mktemp("report") / "feeder"
    harmmc.run(sections, folder)
    return folder


@pytest.fixture(scope="session")
def result(feeder):
    return open_result(feeder)


@pytest.fixture(scope="session")
def study(feeder):
    return saved_study(feeder)


@pytest.fixture
def copied(feeder, tmp_path):
    return shutil.copytree(feeder, tmp_path / "copy")


@pytest.fixture
def saved(tmp_path):
    """Makes a folder of a dataset and its study."""

    def save(result, study):
        write_result(
            result.drop_dims("scenario", errors="ignore"), study, result_path(tmp_path, "results"), {}
        )
        return tmp_path

    return save


@pytest.fixture(scope="session")
def large(result):
    """The feeder's variables with random values, for 3,000 meshed buses and orders 2 to 50 by 0.1."""
    count, random = 3000, np.random.default_rng(0)
    ends = [(k, random.integers(max(0, k - 40), k)) for k in [*range(1, count), *range(2, count, 3)]]
    study = harmmc.load_study(
        {
            "bus": [{"name": f"Substation {k}", "kv": 88} for k in range(count)],
            "grid": [{"bus": "Substation 0", "x_pu": 0.03}],
            "branch": [{"from": f"Substation {a}", "to": f"Substation {b}", "x_pu": 0.02} for a, b in ends],
            "capacitor": [{"bus": f"Substation {k}", "step_mvar": 5, "steps": 9} for k in range(20)],
            "vary": {"switch": ["capacitor"]},
            "sampling": {"method": "random", "count": 100_000},
        }
    )
    small = result.drop_dims([dim for dim in result.dims if dim == "scenario" or "cause" in dim])
    wide = small.isel(bus=[1] * count, harmonic=[3] * 49, order=[0] * 481).assign_coords(
        bus=[bus.name for bus in study.network.buses], harmonic=range(2, 51), order=np.linspace(2, 50, 481)
    )
    for name in ("resonance_risk", "exceedance"):
        wide[name].values = random.random(wide[name].shape) ** 8
    for name in ("amplification_max_scenario", "voltage_max_scenario"):
        wide[name].values = random.integers(100_000, size=wide[name].shape)
    return wide, study


@pytest.fixture(scope="module")
def browser():
    """For one module only: Playwright keeps an event loop running, which would disturb Dask's tests."""
    sync_api = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium")):
        pytest.skip("Chromium is not installed")
    with sync_api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def opened(browser):
    """Opens a folder's page. Afterwards there must have been no error, and no request but for the page."""
    page, problems = browser.new_page(viewport={"width": 1280, "height": 1000}), []
    page.on("console", lambda message: problems.append(message.text))
    page.on("pageerror", lambda error: problems.append(str(error)))

    def open_page(folder):
        address = (folder / "report.html").as_uri()
        page.on("request", lambda r: r.url == address or r.url.startswith("data:") or problems.append(r.url))
        page.goto(address)
        return page

    yield open_page
    page.close()
    assert problems == []
