"""Novel rows beside plain samples, adversarial random forests and a Gaussian copula."""
