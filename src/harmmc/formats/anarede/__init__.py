"""ANAREDE .pwf files."""

from harmmc.formats.anarede.case import read_anarede

__all__ = ["read_anarede"]
