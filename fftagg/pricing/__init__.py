"""Tables and treaty prices."""

__all__: list[str] = []
