"""An ordered list of events as the states that it passes through."""

from collections.abc import Sequence

import numpy as np

from harmmc.errors import InputError, located
from harmmc.network import Load, Network
from harmmc.study.vary import Event

AS_IN_THE_CASE = -1


class EventStates:
    """State 0 is the start and state k follows event k. Tables have the states on their last axis."""

    def __init__(self, network: Network, events: Sequence[Event]) -> None:
        self.labels = ["the start", *(event.label or f"event {k}" for k, event in enumerate(events, start=1))]
        count = len(self.labels)
        self.load_level = np.ones(count)
        self.steps: dict[int, np.ndarray] = {}
        self.load_scale: dict[int, np.ndarray] = {}
        for state, event in enumerate(events, start=1):
            with located(place=f"[[event]] number {state}"):
                for pattern, steps in event.steps.items():
                    for position in network.select([pattern]):
                        element = network.elements[position]
                        if steps > element.step_count:
                            raise InputError(
                                f'"{element.name}" has {element.step_count} steps. Ask for no more.'
                            )
                        self.steps.setdefault(position, np.full(count, AS_IN_THE_CASE))[state:] = steps
                for pattern, scale in event.load_scale.items():
                    for position in network.select([pattern]):
                        if not isinstance(network.elements[position], Load):
                            raise InputError(f'"{network.elements[position].name}" is not a load. Use steps.')
                        self.load_scale.setdefault(position, np.ones(count))[state:] = scale
            if event.load_level is not None:
                self.load_level[state:] = event.load_level
