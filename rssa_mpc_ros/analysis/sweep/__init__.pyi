from .runner import sweep as sweep
from .scenario import Scenario as Scenario
from .statistics import statistics as statistics
