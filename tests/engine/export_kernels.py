"""Runs every command on a small study, exporting each kernel for CUDA as it is first called.

A program of its own, because `jax.jit` is replaced before harmmc is imported. Prints the modules that
called a kernel, and the custom calls in all exports.
"""

import json
import re
import sys
from pathlib import Path

import jax

plain_jit = jax.jit
callers, custom_calls = set(), set()


def exporting_jit(function, **options):
    kernel, exported = plain_jit(function, **options), []

    def call(*arguments, **named):
        is_nested = any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(arguments))
        if not is_nested and not exported:
            exported.append(jax.export.export(kernel, platforms=["cuda"])(*arguments, **named))
            custom_calls.update(re.findall(r"custom_call @(\w+)", exported[0].mlir_module()))
            callers.add(sys._getframe(1).f_globals["__name__"])
        return kernel(*arguments, **named)

    is_ours = sys._getframe(1).f_globals["__name__"].startswith("harmmc")
    return call if is_ours else kernel


def run_every_command():
    from plant_studies import plant_sections

    import harmmc

    study = plant_sections(observe={"buses": [2], "orders": "5,7", "limits": "ieee519"})
    study["vary"] = {"switch": ["C0"], "outage": ["7-*"], "tolerance": {"C0": 0.05}}
    study["sampling"] = {"count": 8}
    harmmc.run(study | {"compute": {"precision": "float32"}})
    study |= {"vary": {"switch": ["C0"]}, "sampling": {}}
    harmmc.run(study, solver="low-rank")
    harmmc.connect(study)
    objective = {"quantity": "thd", "bus": [2]}
    harmmc.place(study | {"placement": {"filter": {"mvar": 5, "tuned_order": 4.8}, "minimize": objective}})
    harmmc.gradient(study, objective, "C0")
    harmmc.design(
        study | {"design": {"filter": {"bus": 2, "kind": "single-tuned"}, "limits": "ons-individual"}}
    )
    active_filter = {"bus": 2, "harmonics": [5], "rating_mva": 5, "start_s": 0.02}
    watch = {"quantity": "voltage", "bus": 2, "harmonic": 5}
    harmmc.simulate(
        study | {"active_filter": [active_filter], "simulation": {"duration_s": 0.2, "watch": watch}}
    )


if __name__ == "__main__":
    sys.path.append(str(Path(__file__).parent.parent))
    jax.jit = exporting_jit
    run_every_command()
    print(json.dumps({"callers": sorted(callers), "custom_calls": sorted(custom_calls)}))
