"""Crowders, their placement and the free space between them. Knows no solver."""
