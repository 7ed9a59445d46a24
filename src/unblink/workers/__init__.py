"""Run many tasks, in processes or on a cluster, so that one failure stops nothing. It knows nothing of EEG."""

from unblink.workers.running import run_tasks
from unblink.workers.worker import Outcome, Task

__all__ = ["Outcome", "Task", "run_tasks"]
