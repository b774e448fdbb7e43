"""Small real data sets that scikit-learn ships, as two-class problems with columns in [−1, 1]."""

import numpy as np

from isqa.runtime.arrays import Array

CREDITS = {
    "breast-cancer": "Breast Cancer Wisconsin (Wolberg, Street and Mangasarian), from scikit-learn",
    "digits": "Optical digits (Alpaydin and Kaynak), odd against even, from scikit-learn",
}


def bundled(name: str) -> tuple[Array, Array]:
    """Load a data set with each column divided by its largest magnitude. Odd classes are +1, and even −1."""
    from sklearn import datasets

    loaders = {"breast-cancer": datasets.load_breast_cancer, "digits": datasets.load_digits}
    X, y = loaders[name](return_X_y=True)
    largest = np.abs(X).max(axis=0)
    return X / np.where(largest > 0, largest, 1), np.where(y % 2 == 1, 1.0, -1.0)
