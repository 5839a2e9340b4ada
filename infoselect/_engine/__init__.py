"""Ranks, cells and spacings: arrays in, arrays out. All compiled code lives here."""

# The modules are the names: `ranks.GAP` says more than `GAP`.
__all__ = [
    "boosting",
    "cells",
    "contrasts",
    "counts",
    "fingerprints",
    "grid",
    "ranks",
    "spacings",
    "sparse_orders",
    "splines",
    "trends",
    "turns",
    "windows",
]
