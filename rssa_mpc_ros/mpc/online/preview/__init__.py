"""Preview: turns the references of the coming steps into states and inputs that follow them."""

from .inverse import Preview, motion, rows_needed
from .tracking import motion_source

__all__ = ["Preview", "motion", "motion_source", "rows_needed"]
