"""The study file, the scenario space and its sampling."""

from harmmc.study.draw import Draw
from harmmc.study.network_sections import load_network
from harmmc.study.space import ScenarioSpace
from harmmc.study.states import ElementStates, network_of
from harmmc.study.study import Study, load_study
from harmmc.study.words import describe

__all__ = [
    "Draw",
    "ElementStates",
    "ScenarioSpace",
    "Study",
    "describe",
    "load_network",
    "load_study",
    "network_of",
]
