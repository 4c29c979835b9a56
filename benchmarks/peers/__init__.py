"""The same Euler-Maruyama loop as other tools run it best.

Each has `prepare(problem)`, which compiles and gives a function that runs the problem and returns
the states by saved time, state and path.
"""
