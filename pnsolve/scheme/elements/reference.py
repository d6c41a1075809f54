"""Quadrature and polynomials on the reference simplex. Points are barycentric, one a row.

NGSolve's reference coordinates are the first d barycentric ones. Face f lies opposite vertex f.
"""

import itertools
from dataclasses import dataclass
from functools import cache

import ngsolve as ng
import numpy as np

from pnsolve.meshes.core.simplex import splits

SIMPLEX = {1: ng.SEGM, 2: ng.TRIG, 3: ng.TET}


@dataclass(frozen=True)
class Rule:
    points: np.ndarray
    weights: np.ndarray

    def for_ngsolve(self) -> dict[ng.ET, ng.IntegrationRule]:
        """The rule as the `intrules` of a form."""
        points = [tuple(point) for point in self.points[:, :-1]]
        return {SIMPLEX[len(points[0])]: ng.IntegrationRule(points, list(self.weights))}


@cache
def rule(dim: int, degree: int) -> Rule:
    """NGSolve's rule of that degree."""
    source = ng.IntegrationRule(SIMPLEX[dim], degree)
    points = np.array(source.points)
    return Rule(np.column_stack([points, 1 - points.sum(axis=1)]), np.array(source.weights))


@cache
def symmetric_rule(dim: int, degree: int) -> Rule:
    """A rule that no renumbering of the vertices changes, so both sides of a face share it."""
    plain = rule(dim, degree)
    orders = list(itertools.permutations(range(dim + 1)))
    points = np.concatenate([plain.points[:, order] for order in orders])
    kept, index = np.unique(nearest(points, points), return_inverse=True)
    return Rule(points[kept], np.bincount(index, np.tile(plain.weights, len(orders))) / len(orders))


def nearest(points: np.ndarray, among: np.ndarray) -> np.ndarray:
    """For each point, the index of the first one in `among` that coincides with it."""
    return (np.abs(points[:, None] - among).max(axis=2) < 1e-9).argmax(axis=1)


def on_faces(points: np.ndarray) -> np.ndarray:
    """Place points of one face on each face of the simplex in turn."""
    return np.concatenate([np.insert(points, f, 0, axis=1) for f in range(points.shape[1] + 1)])


class Polynomials:
    """An orthonormal basis of the polynomials of a degree."""

    def __init__(self, dim: int, degree: int) -> None:
        self._powers = splits(dim, degree)
        self.size = len(self._powers)
        self.rule = rule(dim, 2 * degree)
        sampled = np.sqrt(self.rule.weights)[:, None] * self._products(self.rule.points)
        self._to_orthonormal = np.linalg.inv(np.linalg.qr(sampled, mode="r"))

    def _products(self, points: np.ndarray, along: int | None = None) -> np.ndarray:
        """Products of barycentric powers, or their derivative along one coordinate."""
        if along is None:
            return np.prod(points[:, None] ** self._powers, axis=2)
        lowered = np.maximum(self._powers - np.eye(points.shape[1], dtype=int)[along], 0)
        return self._powers[:, along] * np.prod(points[:, None] ** lowered, axis=2)

    def values(self, points: np.ndarray) -> np.ndarray:
        """[point, function]"""
        return self._products(points) @ self._to_orthonormal

    def derivatives(self, points: np.ndarray) -> np.ndarray:
        """[reference direction, point, function]"""
        *first, last = (self._products(points, along) for along in range(points.shape[1]))
        return (np.array(first) - last) @ self._to_orthonormal

    def fit(self, rule: Rule) -> np.ndarray:
        """[function, point]: the L² projection of values at the points of a rule."""
        return self.values(rule.points).T * rule.weights
