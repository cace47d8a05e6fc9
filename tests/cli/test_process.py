"""What harmmc does to the process that it runs in. Each test needs a fresh one."""

import os
import subprocess
import sys


def python(code):
    environment = {key: value for key, value in os.environ.items() if not key.startswith(("JAX_", "XLA_"))}
    ended = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, text=True)
    assert ended.returncode == 0, ended.stderr


def test_help_and_example_import_nothing_heavy():
    python("""
import contextlib, pathlib, sys
from harmmc.cli import COMMANDS, main
for line in ["--help", "--version", "example", "example ieee30", *(f"{name} --help" for name in COMMANDS)]:
    try:
        main(line.split())
    except SystemExit as ended:
        assert not ended.code, line
assert pathlib.Path("ieee30/study.toml").is_file()
heavy = {"jax", "numpy", "xarray", "matplotlib"} & sys.modules.keys()
assert not heavy, heavy
""")


def test_importing_and_calling_change_no_jax_setting():
    python("""
import os
import jax, jax.numpy as jnp
before, environment = dict(jax.config.values), dict(os.environ)
import harmmc
for name in harmmc.__all__:
    getattr(harmmc, name)
study = {
    "bus": [{"name": 1}],
    "grid": [{"bus": 1, "r_pu": 0.01, "x_pu": 0.1}],
    "capacitor": [{"bus": 1, "step_mvar": 40}],
    "vary": {"switch": "capacitor"},
    "observe": {"orders": "4:6"},
}
harmmc.check(study)
harmmc.scan(harmmc.load_study(study), 1)
result = harmmc.run(study)
exact = 1 / abs(1 / (0.01 + 0.5j) + 2j)
assert abs(result.impedance_max.sel(order=5).item() / exact - 1) < 1e-9, "it still computes in float64"
assert {key: value for key, value in jax.config.values.items() if before.get(key, value) != value} == {}
assert not [key for key in os.environ.keys() - environment.keys() if key.startswith(("JAX_", "XLA_"))]
assert jnp.ones(1).dtype == "float32"
""")
