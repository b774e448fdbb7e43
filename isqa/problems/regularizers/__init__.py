"""ψ as users write it. Each regularizer gives its terms h(Kx), and knows no f."""
