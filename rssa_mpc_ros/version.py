"""The version of this package, which setup.py and package.xml repeat."""

__version__ = "0.10.1"
