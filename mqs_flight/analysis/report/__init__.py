"""The report and the figures: what is drawn (charts, scene) apart from how (SVG for the page, matplotlib for files)."""
