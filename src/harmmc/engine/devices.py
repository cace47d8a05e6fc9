"""The devices that share the work: each takes a part of the scenarios, the last axis of every array."""

import os
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import jax
import numpy as np
import psutil
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from harmmc.engine.allocator import keep_freed_memory
from harmmc.errors import InputError

_AXIS = "scenario"
_CPU_CACHE_BYTES = 2**19
_CPU_CHUNK_BYTES = 24 * 2**20
"""Per device. Larger chunks leave the cache and are no faster."""
_MOST_CHUNK_BYTES = 2**28


def use_every_core() -> None:
    """Make each core a JAX device, and keep freed memory for the next chunk.

    Both last for the whole process, so only its owner calls this, before JAX has started.
    """
    keep_freed_memory()
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if jax.config.values["jax_num_cpu_devices"] < 0 and "device_count" not in os.environ.get("XLA_FLAGS", ""):
        with suppress(RuntimeError):  # JAX has started, and keeps the devices it has.
            jax.config.update("jax_num_cpu_devices", cores)


@dataclass(frozen=True)
class Devices:
    members: tuple[Any, ...]

    @classmethod
    def of_kind(cls, kind: str = "auto") -> "Devices":
        try:
            return cls(tuple(jax.local_devices(backend=None if kind == "auto" else kind)))
        except RuntimeError:
            raise InputError(
                'JAX finds no GPU here. Use --device cpu, or add CUDA support: pip install ".[cuda]".'
            ) from None

    @property
    def count(self) -> int:
        return len(self.members)

    @property
    def are_cpus(self) -> bool:
        return bool(self.members[0].platform == "cpu")

    def __str__(self) -> str:
        kind = "CPU device" if self.are_cpus else f"{self.members[0].device_kind} GPU"
        return f"{self.count} {kind}{'s' * (self.count > 1)}"

    @cached_property
    def memory_bytes(self) -> int:
        """What one device can hold."""
        limit = (self.members[0].memory_stats() or {}).get("bytes_limit")
        return int(limit or psutil.virtual_memory().total // self.count)

    @property
    def chunk_bytes(self) -> int:
        """What the arrays of one chunk may take on one device."""
        return _CPU_CHUNK_BYTES if self.are_cpus else self.memory_bytes // 16

    def chunk(self, bytes_per_scenario: int) -> int:
        """How many scenarios one device takes at once. A large grid still gets enough to fill vectors."""
        return max(self.chunk_bytes // bytes_per_scenario, min(64, _MOST_CHUNK_BYTES // bytes_per_scenario))

    def lanes(self, bytes_per_lane: int) -> int:
        """How many matrices to factorise side by side: a cache's worth on a CPU, as many as fit on a GPU."""
        if self.are_cpus:
            return int(np.clip(_CPU_CACHE_BYTES // bytes_per_lane, 64, 256))
        return int(np.clip(self.memory_bytes // (4 * bytes_per_lane), 64, 2**20))

    @cached_property
    def _mesh(self) -> Mesh:
        return Mesh(np.array(self.members), (_AXIS,))

    def copy_to_each(self, arrays: Any) -> Any:
        return jax.device_put(arrays, NamedSharding(self._mesh, PartitionSpec()))

    def split(self, arrays: Any) -> Any:
        """Arrays on the devices, divided along their last axis."""
        return jax.tree.map(
            lambda array: jax.device_put(array, NamedSharding(self._mesh, _last_axis(array))), arrays
        )

    def on_each(self, function: Callable[[Any, Any], Any], output_ranks: Any) -> Callable[[Any, Any], Any]:
        """`function(shared, split)` run by each device on its part; outputs join on their last axis."""

        def sharded(shared: Any, split: Any) -> Any:
            inputs, outputs = (
                (PartitionSpec(), jax.tree.map(_last_axis, split)),
                jax.tree.map(_last_of, output_ranks),
            )
            return jax.shard_map(
                function, mesh=self._mesh, in_specs=inputs, out_specs=outputs, check_vma=False
            )(shared, split)

        return jax.jit(sharded)

    def folding(self, update: Callable[..., Any]) -> Callable[..., Any]:
        """`update(state, *split)` run by each device on its own state, in place. See `one_each`."""

        def on_device(state: Any, *split: Any) -> Any:
            updated = update(jax.tree.map(lambda array: array[0], state), *split)
            return jax.tree.map(lambda array: array[None], updated)

        def sharded(state: Any, *split: Any) -> Any:
            own = PartitionSpec(_AXIS)
            inputs = (own, *jax.tree.map(_last_axis, split))
            return jax.shard_map(on_device, mesh=self._mesh, in_specs=inputs, out_specs=own, check_vma=False)(
                state, *split
            )

        return jax.jit(sharded, donate_argnums=0)

    def one_each(self, state: Any) -> Any:
        """A copy of `state` for each device, along a new first axis."""
        sharding = NamedSharding(self._mesh, PartitionSpec(_AXIS))

        def copies(array: np.ndarray) -> Any:
            return jax.make_array_from_callback(
                (self.count, *np.shape(array)), sharding, lambda _: np.array([array])
            )

        return jax.tree.map(copies, state)

    def of_each(self, state: Any) -> Iterator[Any]:
        """The reverse of `one_each`: what each device holds, on the host."""
        for device in range(self.count):
            yield jax.tree.map(lambda array, k=device: np.asarray(array.addressable_shards[k].data)[0], state)


def _last_of(rank: int) -> PartitionSpec:
    return PartitionSpec(*[None] * (rank - 1), _AXIS)


def _last_axis(array: Any) -> PartitionSpec:
    return _last_of(np.ndim(array))
