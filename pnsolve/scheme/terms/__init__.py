"""The terms of the momentum equation. Any other field lists its own.

(∂u/∂t, v) + a_h(u, v) + c_h(u, u, v) + j_h(u; u, v) + extra(u, v) = (f, v)
"""

from pnsolve.scheme.terms.backflow import Backflow
from pnsolve.scheme.terms.convection import Convection, Entry
from pnsolve.scheme.terms.extra import Extra
from pnsolve.scheme.terms.extra_on_faces import ExtraOnFaces
from pnsolve.scheme.terms.friction import WallFriction
from pnsolve.scheme.terms.time_derivative import TimeDerivative
from pnsolve.scheme.terms.upwinding import ReinforcedUpwinding, StandardUpwinding
from pnsolve.scheme.terms.viscosity import JumpPenalty, ViscousStress

TERMS = (
    TimeDerivative,
    ViscousStress,  # a_h
    JumpPenalty,
    WallFriction,
    Convection,  # c_h
    Entry,
    Backflow,
    ReinforcedUpwinding,  # j_h
    StandardUpwinding,
    Extra,
    ExtraOnFaces,
)
