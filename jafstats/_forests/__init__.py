"""What both forests share: the estimator interface, the fitted model and its ensembles."""
