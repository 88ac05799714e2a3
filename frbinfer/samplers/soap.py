"""SOAP: Adam along the principal axes of a matrix's gradients (Vyas et al. 2024).

It needs several times fewer steps than Adam itself, and Optax does not have it. It works on NumPy
or JAX arrays, whose last two axes are the matrix.
"""

from typing import Any, NamedTuple


class Soap(NamedTuple):
    """The optimiser's state for one matrix. Each `rate` is the weight of the newest gradient."""

    mean: Any  # of the gradients, along `axes`
    square: Any
    covariances: tuple[Any, Any]  # of the gradients' rows, and of their columns
    axes: tuple[Any, Any]

    @classmethod
    def start(cls, matrix: Any) -> "Soap":
        xp, stack = matrix.__array_namespace__(), matrix.shape[:-2]
        left, right = (
            xp.broadcast_to(xp.eye(n, dtype=matrix.dtype), (*stack, n, n))
            for n in matrix.shape[-2:]
        )
        return cls(0 * matrix, 0 * matrix, (1e-12 * left, 1e-12 * right), (left, right))

    def observed(self, gradient: Any, rate: float) -> "Soap":
        """With one more gradient in the covariances."""
        rows, columns = ((1 - rate) * covariance for covariance in self.covariances)
        return self._replace(
            covariances=(rows + gradient @ gradient.mT, columns + gradient.mT @ gradient)
        )

    def realigned(self) -> "Soap":
        """With the covariances' present axes. This is costly, and needed only now and then."""
        eigh = self.mean.__array_namespace__().linalg.eigh
        axes = eigh(self.covariances[0])[1], eigh(self.covariances[1])[1]
        left, right = axes[0].mT @ self.axes[0], self.axes[1].mT @ axes[1]
        square = left**2 @ self.square @ right**2
        return Soap(left @ self.mean @ right, square, self.covariances, axes)

    def step(
        self, gradient: Any, count: Any, mean_rate: float, square_rate: float
    ) -> tuple["Soap", Any]:
        """The new state, and the move to subtract at a learning rate of 1. `count` starts at 1."""
        left, right = self.axes
        turned = left.mT @ gradient @ right
        mean = self.mean + mean_rate * (turned - self.mean)
        square = self.square + square_rate * (turned * turned - self.square)
        move = left @ (mean / (square**0.5 + 1e-10)) @ right.mT
        return self._replace(mean=mean, square=square), move * (
            1 - (1 - square_rate) ** count
        ) ** 0.5
