"""Train a small network on handwritten digits (Alpaydin and Kaynak), and stop poor trials early.

This example needs scikit-learn, which includes the data.
"""

from collections.abc import Iterator

from sklearn.datasets import load_digits
from sklearn.metrics import log_loss
from sklearn.model_selection import train_test_split
from sklearn.neural_network import MLPClassifier

import spotlite as sl

EPOCHS = 30

X, y = load_digits(return_X_y=True)
X_train, X_valid, y_train, y_valid = train_test_split(X / 16, y, stratify=y, random_state=0)

space = {
    "learning_rate_init": sl.Float(1e-5, 0.3, log=True),
    "alpha": sl.Float(1e-6, 10, log=True),
    "hidden_layer_sizes": sl.Int(8, 128, log=True),
    "activation": sl.Factor(["relu", "tanh", "logistic"]),
}


def train(params: dict) -> Iterator[float]:
    """Yield the validation loss after each epoch. The last one is the trial's result."""
    network = MLPClassifier(random_state=0, **params)
    for _ in range(EPOCHS):
        network.partial_fit(X_train, y_train, classes=range(10))
        yield log_loss(y_valid, network.predict_proba(X_valid))


result = sl.minimize(train, space, max_steps=15 * EPOCHS, name="log loss", seed=0)
pruned = (result.trials.state == "pruned").sum()
print(f"the epochs of 15 full trainings were enough for {result.nfev} trials, {pruned} pruned")
print(f"best log loss {result.value:.4f} with {result.params}")
