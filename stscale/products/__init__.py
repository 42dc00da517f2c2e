"""Reductions of daily draws. A product knows no model."""
