"""Variables, their conditions and constraints, their encoding for models, and initial designs."""

from spotlite.space.domain import Domain
from spotlite.space.levels import Factor, Ordinal
from spotlite.space.numbers import Float, Int
from spotlite.space.space import Params, Point, Space
from spotlite.space.variable import Variable

__all__ = ["Domain", "Factor", "Float", "Int", "Ordinal", "Params", "Point", "Space", "Variable"]
