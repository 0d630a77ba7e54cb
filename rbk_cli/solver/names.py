"""The values of ``route`` and ``accuracy``. It imports nothing, so that help needs no NumPy."""

ROUTES = ("polynomial", "shift-invert", "stepping", "dense")
ACCURACIES = ("auto", "norm", "component", "entry")
