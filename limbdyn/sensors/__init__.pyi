from .health import check_sensors as check_sensors
from .health import check_signal as check_signal
from .health import implied_rate as implied_rate
from .read import read_sensors as read_sensors
from .sensor import Fault as Fault
from .sensor import Sensor as Sensor
