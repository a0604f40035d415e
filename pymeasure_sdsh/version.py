"""The software's version, which every stored file names."""

__version__ = "0.2.1"
