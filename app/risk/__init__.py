"""Laws, counts, utilities and payoffs: the vocabulary that products share."""
