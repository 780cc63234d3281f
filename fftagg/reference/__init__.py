"""The independent witness: methods that use no Fourier transform."""

__all__: list[str] = []
