"""Audio pipelines in plain async Python."""

from .devices import *  # noqa: F403
from .media import *  # noqa: F403
from .nodes import *  # noqa: F403
from .nodes.mixing import *  # noqa: F403
from .nodes.sources import *  # noqa: F403
from .nodes.synth import *  # noqa: F403
from .nodes.tape import *  # noqa: F403
from .pipeline import *  # noqa: F403
from .sinks import *  # noqa: F403
from .sinks.broadcast import *  # noqa: F403
from .sinks.cache import *  # noqa: F403
