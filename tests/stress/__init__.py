"""Seeded random models, judged by plain NumPy. Run `python -m tests.stress --help`.

`tests.stress.kinds.build(kind, seed)` rebuilds one of them, and its `.model` is an ordinary `Model`.
`tests.stress.planted` has the kinds whose answer is known in advance.
"""
