"""How good a point is proven to be. None of this is on a run's clock."""
