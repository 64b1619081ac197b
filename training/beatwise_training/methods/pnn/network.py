"""The probabilistic neural network of Gutierrez-Gnecchi and others' equations 7 to 11."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import onnx
from scipy.optimize import minimize
from scipy.special import softmax

from beatwise.arrays import Floats, Ints
from beatwise_training.export import Graph
from beatwise_training.methods.machine import Calibration, root_mean_square

SMOOTHING = 0.01  # spread evenly over the classes, because far from all patterns the nearest would take all
_QUERIES = 2000
_STEPS = 25
_PULL = 0.002  # keeps each scale near its start unless the data speak against that

# Softmax over the patterns is equation 8 divided by its sum, and does not underflow.
_LAYERS = """
    x = Gemm(features, projection, offset)
    unit = LpNormalization(x)
    exponent = Gemm<transB = 1>(unit, patterns_over_variance, log_weights)
    kernel = Softmax(exponent)
    sums = Gemm(kernel, membership, doubt)
"""
_HEAD = '<ir_version: 8, opset_import: ["": 17]> pnn (float[rows, {inputs}] features)'
_GRAPH = """{head} => (float[rows, {classes}] probabilities) {{
    {layers}
    probabilities = Identity(sums)
}}
"""
_CALIBRATED_GRAPH = """{head}
    => (float[rows, {classes}] probabilities, float[rows, {classes}] scores, float[rows, {inputs}] points) {{
    {layers}
    scores = Log(sums)
    logits = Gemm(scores, mixing, class_offset)
    probabilities = Softmax(logits)
    points = Gemm(features, standardising, standard_offset)
}}
"""


@dataclass(frozen=True, eq=False)
class Examples:
    features: Floats
    classes: Ints
    groups: Ints  # an example is never scored by patterns of its own group
    weights: Floats  # how many cases each stands for


@dataclass(frozen=True, eq=False)
class Network:
    examples: Examples
    class_count: int
    centre: Floats
    scale: Floats
    sigma: float

    def unit_vectors(self, features: Floats) -> Floats:
        """Equation 7. The constant that is appended keeps a vector's length from being lost."""
        lifted = np.c_[self._scaled(features), np.ones(len(features))]
        return np.asarray(lifted / np.linalg.norm(lifted, axis=1, keepdims=True))

    @cached_property
    def patterns(self) -> Floats:
        return self.unit_vectors(self.examples.features)

    def pattern_shares(self, features: Floats, groups: Ints | None = None) -> Floats:
        """Equations 8 and 9, as each pattern's share of the sum. Those of a row's own group get none."""
        closeness = self.unit_vectors(features) @ self.patterns.T
        exponent = (closeness - 1) / self.sigma**2 + np.log(self.examples.weights)
        if groups is not None:
            exponent[groups[:, None] == self.examples.groups] = -np.inf
        return np.asarray(softmax(exponent, axis=1))

    def probabilities(self, features: Floats, groups: Ints | None = None) -> Floats:
        """Equations 10 and 11."""
        return self.pattern_shares(features, groups) @ self._membership + SMOOTHING / self.class_count

    def scores(self, features: Floats) -> Floats:
        return np.log(self.probabilities(features))

    def to_graph(self) -> Graph:
        return self._graph(_GRAPH, {}, lambda rows: [self.probabilities(rows)])

    def to_calibrated_graph(self, calibration: Calibration) -> Graph:
        """Return a graph with the outputs of the SVM's and the RVM's."""
        spread = root_mean_square(self._scaled(self.examples.features))
        constants = {
            "mixing": calibration.mixing,
            "class_offset": calibration.offset,
            "standardising": np.diag(self.scale / spread),
            "standard_offset": -self.centre * self.scale / spread,
        }

        def outputs(rows: Floats) -> list[Floats]:
            scores = self.scores(rows)
            return [calibration.probabilities(scores), scores, self._scaled(rows) / spread]

        return self._graph(_CALIBRATED_GRAPH, constants, outputs)

    def _scaled(self, features: Floats) -> Floats:
        return (features - self.centre) * self.scale

    @property
    def _membership(self) -> Floats:
        return (1 - SMOOTHING) * np.eye(self.class_count)[self.examples.classes]

    def _graph(
        self, text: str, constants: dict[str, Floats], outputs: Callable[[Floats], list[Floats]]
    ) -> Graph:
        features, inputs = self.examples.features, len(self.centre)
        model = onnx.parser.parse_model(
            text.format(
                head=_HEAD.format(inputs=inputs), layers=_LAYERS, inputs=inputs, classes=self.class_count
            )
        )
        constants = constants | {
            "projection": np.eye(inputs, inputs + 1) * self.scale[:, None],
            "offset": np.append(-self.centre * self.scale, 1),
            "patterns_over_variance": self.patterns / self.sigma**2,
            "log_weights": np.log(self.examples.weights),
            "membership": self._membership,
            "doubt": np.full(self.class_count, SMOOTHING / self.class_count),
        }
        model.graph.initializer.extend(
            onnx.numpy_helper.from_array(value.astype(np.float32), name) for name, value in constants.items()
        )
        rows = (features[:1], features[::17], 3 * features[::50])
        trials = [({"features": part.astype(np.float32)}, outputs(part)) for part in rows]
        return Graph(model.SerializeToString(), trials)


def fit_network(examples: Examples, class_count: int, rng: np.random.Generator) -> Network:
    """Choose sigma and each feature's scale to make examples likeliest under other groups' patterns."""
    spread = np.maximum(examples.features.std(axis=0), 1e-9)

    def network(logs: Floats) -> Network:
        centre, scale = examples.features.mean(axis=0), np.exp(logs[1:]) / spread
        return Network(examples, class_count, centre, scale, float(np.exp(logs[0])))

    queries = rng.permutation(len(examples.classes))[:_QUERIES]
    start = np.full(len(spread) + 1, np.log(0.15))

    def objective(logs: Floats) -> tuple[float, Floats]:
        loss, gradient = held_out_loss(network(logs), queries)
        return loss + _PULL * float(((logs - start) ** 2).sum()), gradient + 2 * _PULL * (logs - start)

    return network(minimize(objective, start, jac=True, method="L-BFGS-B", options={"maxiter": _STEPS}).x)


def held_out_loss(network: Network, queries: Ints) -> tuple[float, Floats]:
    """Return the mean log loss of some examples, and its gradient in log sigma and each log scale."""
    examples = network.examples
    shares = network.pattern_shares(examples.features[queries], examples.groups[queries])
    same_class = examples.classes[queries, None] == examples.classes
    right = (shares * same_class).sum(axis=1)
    likelihood = (1 - SMOOTHING) * right + SMOOTHING / network.class_count
    # Between natural and equal class weights, so that a rare class counts in the scales.
    weights = np.sqrt(examples.weights[queries])
    weights /= weights.sum()
    by_closeness = shares * (right[:, None] - same_class)
    by_closeness *= (weights * (1 - SMOOTHING) / likelihood / network.sigma**2)[:, None]

    units = network.patterns
    by_unit = by_closeness.T @ units[queries]
    by_log_sigma = -2 * (by_unit * units).sum()
    by_unit[queries] += by_closeness @ units
    along = by_unit * units
    by_log_scale = (along - units**2 * along.sum(axis=1, keepdims=True)).sum(axis=0)[:-1]
    return float(-weights @ np.log(likelihood)), np.append(by_log_sigma, by_log_scale)
