"""Recognise each kind of artifact, and estimate its waveform."""
