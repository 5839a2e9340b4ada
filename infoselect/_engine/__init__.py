"""Ranks, cells and spacings: arrays in, arrays out. All compiled code lives here."""

# Whole modules are exported, because `ranks.MISSING` is clearer than `MISSING`.
__all__ = [
    "boosting",
    "cells",
    "contrasts",
    "counts",
    "fingerprints",
    "grid",
    "nodes",
    "ranks",
    "rotations",
    "sigmoid",
    "spacings",
    "sparse_orders",
    "splines",
    "tables",
    "tested_cuts",
    "trends",
    "windows",
]
