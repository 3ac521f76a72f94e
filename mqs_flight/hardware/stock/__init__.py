"""The real-time transport on cflib's own, unmodified link drivers."""
