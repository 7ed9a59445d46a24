"""Tables of samples: text, workbooks and NumPy arrays, from any program or a known headset."""
