"""Ranks, cells and spacings: arrays in, arrays out. All compiled code lives here."""

# Whole modules are exported, because `ranks.MISSING` is clearer than `MISSING`.
