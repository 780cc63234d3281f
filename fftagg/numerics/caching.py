"""`cached_property`, without the lock that it has in Python 3.11.

That lock is shared by all the instances of a class. Threads that solve different models would
wait on each other, and could deadlock through properties that call one another. Without it, two
threads may at worst compute the same value.
"""

import functools
import sys
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING or sys.version_info >= (3, 12):
    from functools import cached_property
else:

    class cached_property(functools.cached_property):
        def __get__(self, instance: Any, owner: type | None = None) -> Any:
            if instance is None:
                return self
            return instance.__dict__.setdefault(self.attrname, self.func(instance))


__all__ = ["cached_property"]
