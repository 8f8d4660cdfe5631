"""Methods: pure functions of one sample. This package holds their interface, the likelihood and its maximum."""
