"""The third stage: from white signals to an unmixing, and how well other fits agree with it."""

__all__ = ["starts"]
