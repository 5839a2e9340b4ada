"""The fourth stage: from an unmixing to figures and findings."""

__all__ = ["dependence"]
