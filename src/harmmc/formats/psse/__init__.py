"""PSS/E .raw files, versions 30 to 35."""

from harmmc.formats.psse.case import read_psse

__all__ = ["read_psse"]
