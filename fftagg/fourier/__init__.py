"""The methods that invert a characteristic function, and what they share."""
