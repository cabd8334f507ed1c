"""Kernel ridge regression on scikit-learn's handwritten digits.

A kernel matrix is dense and grows with the square of the data. Only the points are sent: each
worker computes its own shards. Training is one job, which solves (K + ridge I) W = Y with a column
of Y for each digit. Predicting is one product, with the kernel of the new points against the old.

    pip install scikit-learn
    python examples/kernel_ridge.py
"""

import numpy as np
from sklearn.datasets import load_digits
from sklearn.kernel_ridge import KernelRidge
from sklearn.model_selection import train_test_split

import csec

RIDGE = 1.0
LENGTH_SCALE = 16.0


def main() -> None:
    images, digits = load_digits(return_X_y=True)
    train, test, train_digits, test_digits = train_test_split(
        images, digits, test_size=0.5, random_state=0
    )
    targets = np.eye(10)[train_digits]

    with csec.LocalCluster(workers=3) as cluster, csec.Client(cluster.address) as client:
        K = client.kernel(train, "rbf", length_scale=LENGTH_SCALE)
        weights = client.submit(csec.Solve(K, targets, shift=RIDGE, tol=1e-8)).result().solution
        scores = client.kernel(test, "rbf", length_scale=LENGTH_SCALE, against=train) @ weights

    accuracy = np.mean(scores.argmax(axis=1) == test_digits)
    print(f"{accuracy:.1%} of {len(test)} unseen digits are read correctly.")

    gamma = 1 / (2 * LENGTH_SCALE**2)
    reference = KernelRidge(alpha=RIDGE, kernel="rbf", gamma=gamma).fit(train, targets)
    np.testing.assert_allclose(scores, reference.predict(test), atol=1e-6)
    print("The predictions match scikit-learn's.")


if __name__ == "__main__":
    main()
