"""The edge: users' tables become one validated trial and a matrix of binned covariates."""
