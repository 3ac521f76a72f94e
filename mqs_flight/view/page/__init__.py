"""The 3-D page. Only these modules import viser."""
