"""ψ as the method sees it: the simplest function of the flat vector that is the sum of its terms."""
