"""Train the recogniser. docs/training.md says how, and on what.

- ``corpus.py`` reads the recordings, splits the people, and picks what is taken from each.
- ``lessons.py`` draws a recording whose every part is known, from ``montages.py``, ``scene.py`` and ``waves.py``.
- ``examples.py`` makes its features and targets.
- ``network.py``, ``losses.py`` and ``loop.py`` are the network in torch, what it is asked for, and the optimiser.
- ``validation.py`` has the figures that choose the checkpoint, and ``rules.py`` what each remaining rule is worth.
"""
