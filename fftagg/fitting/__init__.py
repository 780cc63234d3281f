"""Maximum likelihood fits of counts and severities."""

__all__: list[str] = []
