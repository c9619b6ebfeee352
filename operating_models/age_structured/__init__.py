"""The age-structured stock."""

from operating_models.old_age_structured import AgeState, AgeStructuredStock

__all__ = ["AgeState", "AgeStructuredStock"]
