"""Checks of one method against another."""

__all__: list[str] = []
