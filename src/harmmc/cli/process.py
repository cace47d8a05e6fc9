"""The settings that only a program which owns its process may change."""

import os
from contextlib import suppress


def prepare_process() -> None:
    """Use every core, and keep compiled kernels between runs."""
    import jax
    from platformdirs import user_cache_path

    from harmmc.engine.devices import use_every_core

    use_every_core()
    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        with suppress(OSError):  # A read-only home only costs the compile time.
            folder = user_cache_path("harmmc", ensure_exists=True) / "kernels"
            jax.config.update("jax_compilation_cache_dir", str(folder))
            jax.config.update("jax_compilation_cache_max_size", 2**29)
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)
