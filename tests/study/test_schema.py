import json
import tomllib

import pytest
import study_reference
from command_line import harmmc, succeeds
from jsonschema import Draft202012Validator

from harmmc import init, schema


@pytest.fixture(scope="module")
def validator():
    made = schema()
    Draft202012Validator.check_schema(made)
    return Draft202012Validator(made)


def faults(validator, text):
    return [f"{error.json_path}: {error.message}" for error in validator.iter_errors(tomllib.loads(text))]


def test_the_manual_and_the_published_schema_are_in_step():
    for path, text in study_reference.files().items():
        is_current = path.read_text("utf-8") == text
        assert is_current, f"{path.name} is out of date. Run: python analysis/study_reference.py"


def test_every_key_is_described(validator):
    for name, definition in validator.schema["$defs"].items():
        assert [
            key for key, content in definition["properties"].items() if "description" not in content
        ] == []
        assert definition["additionalProperties"] is False, name


def test_shipped_studies_are_valid(validator, scenarios, tmp_path):
    for path in scenarios.glob("*/*.toml"):
        assert faults(validator, path.read_text("utf-8")) == [], path
    first = init("matpower:case14", tmp_path / "s.toml").read_text("utf-8")
    assert faults(validator, first.replace("\n# ", "\n")) == []


def test_outside_studies_are_valid(validator, shared):
    paths = list((shared / "studies").glob("*.toml"))
    assert paths
    assert [fault for path in paths for fault in faults(validator, path.read_text("utf-8"))] == []


@pytest.mark.parametrize(
    "text",
    [
        "[varry]",
        '[vary]\nload_model = ["paralel"]',
        "[vary]\noutage = { depth = 3 }",
        "[vary]\ntolerance = { C = 5 }",
        "[[capacitor]]\nbus = 1",
        "[[capacitor]]\nbus = 1\nstep_mvar = 5\ntuned_order = 0.5",
        "[design]\nfilter = []",
    ],
)
def test_faults_are_seen(validator, text):
    assert faults(validator, text)


def test_shorthands_are_allowed(validator):
    text = """
    overhead = {}
    vary = { switch = "C", load_model = "series", load_level = 0.5, outage = "branch" }
    observe = { buses = 3, quantiles = 0.9, orders = [5, 7], limits = "mine.csv" }
    source = [{ bus = 1, file = "i.csv", impedance = "z.csv" }]
    line = [{ from = 1, to = 2, length_km = 3, overhead = "tower" }]
    """
    assert faults(validator, text) == []


def test_the_command_prints_or_writes_it(validator, tmp_path):
    assert json.loads(succeeds("schema")) == validator.schema
    (tmp_path / "mine.json").write_text("{}")
    assert harmmc(f"schema -o {tmp_path / 'mine.json'}").status == 2
    succeeds(f"schema -o {tmp_path / 'mine.json'} --force")
    assert json.loads((tmp_path / "mine.json").read_text()) == validator.schema
