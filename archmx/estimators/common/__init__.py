"""What the estimators share: their protocol, the regression mean, and the form of the paper."""
