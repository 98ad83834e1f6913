"""Distribution functions, densities and quantiles of random times."""
