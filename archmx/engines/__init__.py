"""The numerical engines on plain arrays, which `paper` and the estimators share."""
