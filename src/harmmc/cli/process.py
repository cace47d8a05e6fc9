"""The settings that only a program which owns its process may change."""


def prepare_process() -> None:
    from harmmc.engine.devices import use_every_core
    from harmmc.sweep.worker import keep_compiled_kernels

    use_every_core()
    keep_compiled_kernels()
