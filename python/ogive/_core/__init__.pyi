from collections.abc import Callable, Sequence
from typing import Any, Literal, Self

from numpy.typing import NDArray

from ogive._core import gibbs as gibbs
from ogive._core import partitions as partitions
from ogive._core import random as random
from ogive._core import semiparametric as semiparametric
from ogive._core import tables as tables
from ogive._types import Floats, Ints

LARGEST_SAFE_INFLATION: float
LARGE_ORDER: int

def instruction_sets() -> list[str]: ...
def instruction_set() -> str:
    """The instruction set in use: sse2, avx2, avx512 or neon."""

def available_threads() -> int: ...
def all_finite(values: Floats) -> bool: ...
def use_instruction_set(name: str) -> None: ...

class Link:
    def __init__(self, name: str) -> None: ...
    @staticmethod
    def from_function(function: Callable[[Floats], Floats], centre: float) -> Link: ...
    def evaluate(
        self, eta: Floats, shape: Floats, columns: Sequence[str], threads: int = 1
    ) -> list[Floats]: ...
    def quantile(self, mean: Floats, shape: Floats, threads: int = 1) -> Floats: ...

class SparseRows:
    def __init__(
        self,
        starts: NDArray[Any],
        indices: NDArray[Any],
        values: Floats,
        columns: int,
        dense_columns: Ints,
    ) -> None: ...

class Sums:
    loglik: float
    score: Floats
    information: Floats

class Maximum:
    coef: Floats
    anchor: Floats
    shape: Floats
    loglik: float
    score: Floats
    information: Floats
    status: Literal["converged", "flat", "blocked", "stalled", "exhausted", "infeasible"]
    inflation: float
    irregularity: float | None
    deferred: bool
    iterations: int
    passes: int
    decrement: float
    last_step: float

class Objective:
    rows: int
    size: int
    def evaluate(
        self,
        coef: Floats,
        shape: Floats,
        curvature: str = "expected",
        with_shape: bool = False,
        rough: bool = False,
    ) -> Sums: ...
    def maximize(
        self,
        coef: Floats,
        shape: Floats,
        max_iterations: int = 100,
        rough: float = 0.0,
        warm: bool = False,
        stop_when_flat: bool = True,
        information_guess: Floats | None = None,
        guess_error: float = 0.0,
        may_defer: bool = False,
    ) -> Maximum: ...
    def follow(
        self,
        coef: Floats,
        shape: Floats,
        target: Floats,
        max_iterations: int = 100,
        rough: float = 0.0,
        known: Maximum | None = None,
    ) -> Maximum: ...
    def leap(
        self, near: Maximum, target: Floats, grows: bool, max_iterations: int, rough: float
    ) -> Maximum: ...
    def climb(
        self,
        coef: Floats,
        shape: Floats,
        lower: Floats,
        upper: Floats,
        max_iterations: int = 100,
        rough: float = 0.0,
        known: Maximum | None = None,
    ) -> Maximum: ...
    def penalized(self, centre: Floats, precision: Floats) -> Objective: ...
    def plus(self, other: Objective) -> Objective: ...
    def restricted(self, origin: Floats, directions: Floats) -> Objective: ...

class RowObjective(Objective):
    basis: Floats | None
    def start(self, shape: Floats, tolerance: float) -> tuple[Self | None, Floats, list[int]]: ...
    def outliers(self) -> tuple[Ints, Ints, Floats] | None: ...
    def excluding(self, rows: Ints) -> Self: ...
    def thinned(self, thinning: int) -> Self: ...
    def rebased(self, change: Floats) -> Self: ...

class GlmLikelihood(RowObjective):
    def __init__(
        self,
        x: Floats,
        y: Floats,
        weights: Floats | None,
        offset: Floats | None,
        family: str,
        link: Link,
        fallback_mean: float,
        threads: int,
        parameter: float = 0.0,
    ) -> None: ...
    def row_terms(self, coef: Floats, shape: Floats, observed: bool = False) -> Floats: ...

class OrdinalLikelihood(RowObjective):
    def __init__(
        self,
        x: Floats,
        nominal: Floats,
        scale: Floats,
        y: Floats,
        weights: Floats | None,
        offset: Floats | None,
        thresholds: Floats,
        link: Link,
        threads: int,
    ) -> None: ...

class MultinomialLikelihood(RowObjective):
    def __init__(
        self, x: Floats, y: Floats, weights: Floats | None, categories: int, threads: int
    ) -> None: ...

class ConditionalLikelihood(Objective):
    def __init__(
        self,
        x: Floats,
        y: Floats,
        offset: Floats | None,
        starts: Ints,
        weights: Floats,
        gram: Floats,
        threads: int,
    ) -> None: ...
    def probabilities(self, coef: Floats) -> Floats: ...
    def draw(self, coef: Floats, uniforms: Floats) -> Floats: ...

class PackedRows:
    def __init__(self, x: Floats, y: Floats, offset: Floats | None, categories: int) -> None: ...

class Target(Objective):
    def __init__(
        self,
        likelihood: Objective,
        packed: PackedRows | None,
        link: Link,
        ordinal: bool,
        whiten: Floats,
        mean: Floats,
        df: float,
        joint: bool,
        gaps: Floats,
        shape: Floats,
        metric: Floats,
        log_constant: float,
        /,
    ) -> None: ...
    def log_densities(self, points: Floats, threads: int) -> Floats: ...
    def hamiltonian_chains(
        self, positions: Floats, root: Floats, noise: Floats, threads: int
    ) -> Floats: ...

def independence_chain(current: float, log_weights: Floats, log_uniforms: Floats, /) -> Ints: ...
def interval_probabilities(link: Link, shape: Floats, ends: Floats, threads: int) -> Floats: ...
def summarize_response(
    y: Floats, weights: Floats | None, as_proportion: bool
) -> tuple[bool, int, float, float, float, float, int]: ...
def linear_predictor(x: Floats, coef: Floats, offset: Floats | None, threads: int) -> Floats: ...
def weighted_products(
    x: Floats, v: Floats | None, weights: Floats | None, basis: Floats | None, threads: int
) -> Sums: ...
def match_in_turn(
    units: Floats, pool: Floats, rank: Ints, neighbours: int, reach: float, replace: bool
) -> Ints: ...
def match_with_ties(
    units: Floats, pool: Floats, neighbours: int, reach: float, tolerance: float
) -> Ints: ...
def mean_of_matches(first: Ints, last: Ints, pool: Ints, values: Floats) -> Floats: ...
def spread_to_matches(
    first: Ints, last: Ints, pool: Ints, amounts: Floats, rows: int
) -> Floats: ...
def split_columns(
    starts: NDArray[Any], indices: NDArray[Any], values: NDArray[Any], columns: int, share: float
) -> tuple[Floats, list[int], Floats, NDArray[Any], Ints]: ...
def irregularity(information: Floats, excess: Floats) -> float: ...
def inverse_root(symmetric: Floats) -> Floats | None: ...
def squared_row_lengths(x: Floats, basis: Floats, threads: int) -> Floats: ...
def group_sums(
    x: Floats, multiplier: Floats | None, codes: Ints, first: int, count: int, threads: int = 1
) -> Floats: ...
