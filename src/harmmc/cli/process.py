"""The settings that only a program which owns its process may change."""

import gc


def prepare_process() -> None:
    gc.set_threshold(50_000)  # A large case is a million lasting objects, not worth inspecting so often.
    from harmmc.engine.devices import use_every_core
    from harmmc.sweep.worker import keep_compiled_kernels

    use_every_core()
    keep_compiled_kernels()
