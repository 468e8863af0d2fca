from .recorder import recorded as recorded
from .world import Tick as Tick
from .world import World as World
