"""Models of counts and labels, by the Laplace approximation."""
