"""Figures and tables, all drawn from saved rows."""
