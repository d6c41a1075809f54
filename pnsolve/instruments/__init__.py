"""Data from instruments: flow curves, the laws fitted to them, waveforms and named materials."""
