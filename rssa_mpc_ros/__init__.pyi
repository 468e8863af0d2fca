from .errors import ConfigError as ConfigError
from .errors import DesignError as DesignError
from .errors import LogError as LogError
from .errors import RssaError as RssaError
from .errors import TrajectoryError as TrajectoryError
from .errors import TubeTooLargeError as TubeTooLargeError
from .flight.control.controller import DroneController as DroneController
from .flight.control.loading import load_controller as load_controller
from .load import load_config as load_config
from .settings.yaml_file import dump_config as dump_config

__version__: str
