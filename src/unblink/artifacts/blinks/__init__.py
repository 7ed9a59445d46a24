"""The blink model: detect, learn, separate."""
